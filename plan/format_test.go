package plan

import (
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/faultline-harness/faultline/history"
)

func TestAPlanIsWrittenInTheOldestFormatThatHasItsKeys(t *testing.T) {
	for _, path := range []string{"testdata/format2.json", "testdata/format3.json"} {
		want, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		p, err := Read(path)
		if err != nil {
			t.Fatal(err)
		}
		p.Format = Format
		got, err := p.encode()
		if diff := cmp.Diff(string(want), string(got)); err != nil || diff != "" {
			t.Error(path, err, diff)
		}
	}
}

func TestACallWithoutAWholeNumberIsWrittenAsFormat2(t *testing.T) {
	for arg, want := range map[history.Value]string{
		{}: `"format": 1`, history.Int(4): `"format": 1`,
		history.Text("a"): `"format": 2`, history.List(history.Int(4)): `"format": 2`,
	} {
		p := Plan{Format: Format, Steps: []Step{{Call: &Call{Node: "n1", F: "write", Arg: arg}}}}
		if got, err := p.encode(); err != nil || !strings.Contains(string(got), want) {
			t.Errorf("%v: got %s, %v; want %s", arg, got, err, want)
		}
	}
}

// Format 1 let a mark have any name but those of its own faults.
func TestAMarkMayHaveTheNameOfAFaultThatItsPlanLacks(t *testing.T) {
	p, err := Read("testdata/format1.json")
	if err != nil {
		t.Fatal(err)
	}
	p.Steps = append(p.Steps, Step{Mark: &Mark{F: string(Member)}})
	if err := p.Validate(); err != nil {
		t.Error(err)
	}
	p.Steps = append(p.Steps, Step{For: 1, Fault: Member, Nodes: []string{"n1"}})
	if p.Validate() == nil {
		t.Error("a mark passes for an event of the nemesis")
	}
}
