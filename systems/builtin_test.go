package systems

import (
	"slices"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/nodes/replica/core"
	"github.com/faultline-harness/faultline/plan"
)

func TestBuiltinsDefaultToTheirLeastSize(t *testing.T) {
	var listed []string
	for i, name := range BuiltinNames() {
		listed = append(listed, name.Name)
		for j, crashes := range [][2]int{{2, 2}, {2, 3}, {3, 3}} {
			want := [][3]int{{5, 7, 8}, {6, 7, 9}, {7, 8, 10}, {5, 7, 7}, {5, 7, 8}}[i][j]
			subject, err := Builtin(plan.System{Name: name.Name, E: crashes[0], F: crashes[1]})
			if err != nil || subject.System.Nodes != want || len(subject.Nodes) != want || subject.System.Delta <= 0 {
				t.Errorf("%s at %v: %+v, %v; want %d nodes", name.Name, crashes, subject, err, want)
			}
		}
	}
	if !slices.Equal(listed, core.Protocols()) {
		t.Errorf("listed %v", listed)
	}
}

func TestABuiltinBelowItsBoundMustBeAskedFor(t *testing.T) {
	system := plan.System{Name: consensus.TwoStepTask, Nodes: 5, E: 2, F: 2}
	if _, err := Builtin(system); exit.Code(err) != exit.BadInput || !strings.Contains(err.Error(), "max(2e+f, 2f+1) = 6") {
		t.Errorf("got %v", err)
	}
	system.AllowUnsafe = true
	if subject, err := Builtin(system); err != nil || subject.Defaults.Workloads[0] != "inputs" {
		t.Errorf("got %+v, %v", subject, err)
	}
}
