package store

import (
	"os"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// The fixture joins the keys that format 2 adds, which no single run has all of.
func TestEveryKeyOfFormat2IsReadAndWritten(t *testing.T) {
	want, err := os.ReadFile("testdata/format2/" + ResultFile)
	if err != nil {
		t.Fatal(err)
	}
	result, err := ReadResult("testdata/format2")
	if err != nil {
		t.Fatal(err)
	}
	got, err := result.JSON()
	if diff := cmp.Diff(string(want), string(got)); err != nil || diff != "" {
		t.Error(err, diff)
	}
}
