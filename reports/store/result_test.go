package store

import (
	"os"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// A fixture joins the keys that its format adds, which no single run has all of.
func TestEveryKeyOfEachFormatIsReadAndWritten(t *testing.T) {
	for _, dir := range []string{"testdata/format2", "testdata/format3"} {
		want, err := os.ReadFile(dir + "/" + ResultFile)
		if err != nil {
			t.Fatal(err)
		}
		result, err := ReadResult(dir)
		if err != nil {
			t.Fatal(err)
		}
		got, err := result.JSON()
		if diff := cmp.Diff(string(want), string(got)); err != nil || diff != "" {
			t.Error(dir, err, diff)
		}
	}
}
