package plan

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/faultline-harness/faultline/history"
)

func TestACallCarriesAnyValue(t *testing.T) {
	steps := history.List(history.List(history.Text("r"), history.Int(1), history.Value{}))
	p := &Plan{
		Format: Format, System: System{Name: "s", Nodes: 1}, Duration: 1,
		Workload: Workload{Name: "w", Timeout: 1, Recovery: 1},
		Steps: []Step{
			{Call: &Call{Node: "n1", F: "txn", Arg: steps}},
			{Call: &Call{Node: "n1", F: "cas", Key: 1, Old: 2, Value: 1 << 62}},
		},
	}
	data, err := p.encode()
	if err != nil || !strings.Contains(string(data), `"value": [["r", 1, null]]`) {
		t.Fatalf("%s, %v", data, err)
	}
	again, err := parse("plan.json", data)
	if diff := cmp.Diff(p, again); err != nil || diff != "" {
		t.Error(err, diff)
	}
	_, err = parse("plan.json", []byte(strings.Replace(string(data), `"old"`, `"olde"`, 1)))
	if want := `plan.json:9: steps[1].call: unknown key "olde"`; err == nil || !strings.HasPrefix(err.Error(), want) {
		t.Errorf("got %v, want %s", err, want)
	}
}
