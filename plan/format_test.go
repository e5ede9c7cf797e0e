package plan

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestEveryFormatOpensWholeAndIsWrittenInTheNewest(t *testing.T) {
	const header = `"format": %d`
	for format := 1; format <= Format; format++ {
		path := fmt.Sprintf("testdata/format%d.json", format)
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		p, err := Read(path)
		if err != nil {
			t.Fatal(err)
		}
		want := strings.Replace(string(text), fmt.Sprintf(header, format), fmt.Sprintf(header, Format), 1)
		got, err := p.encode()
		if diff := cmp.Diff(want, string(got)); err != nil || diff != "" {
			t.Error(path, err, diff)
		}
	}
}
