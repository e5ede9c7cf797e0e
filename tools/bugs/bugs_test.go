package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/sim"
	"github.com/faultline-harness/faultline/sim/search"
)

// The limit is in plans, not time, so the outcome is the same on any machine.
func TestTheSearchFindsEveryBug(t *testing.T) {
	for _, b := range plantedBugs {
		t.Run(b.name, func(t *testing.T) {
			b.request.Faults, b.request.Seed = "all", 2
			base, _, err := setup.Prepare(b.request)
			if err != nil {
				t.Fatal(err)
			}
			found, err := search.Run(t.Context(), base, search.Options{Plans: 60_000})
			if err != nil || found.Verdict != checker.Violation {
				t.Fatalf("not found: %v, %v", found, err)
			}
			t.Log(found.Stats)
			mended := *found.Plan
			if mended.System.Defect = ""; b.request.Defect == "" {
				mended.System.Nodes++
			}
			if result, err := new(sim.Simulator).Judge(t.Context(), &mended, sim.Options{}); err != nil || result.Verdict != checker.Pass {
				t.Errorf("without the bug: %+v, %v", result, err)
			}
		})
	}
}

func TestEachMissedTargetIsNamed(t *testing.T) {
	good := row{name: "bug", searches: 1, found: []time.Duration{time.Second}, sizes: []int{15}, recurred: []int{9}, times: 10, mended: 1, hunted: true, serverCPU: time.Minute}
	if missed := shortfalls([]row{good, good, good, good}); missed != nil {
		t.Errorf("missed %q", missed)
	}
	if got, want := good.String(), "| `bug` | 1 of 1: 1.0 s, 1.0 s | not found | 15 | 9/10 | 1/1 | not in 60 s |"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	for want, spoil := range map[string]func(*row){
		"did not find":   func(r *row) { r.searches++ },
		"did not shrink": func(r *row) { r.sizes = []int{16} },
		"less than 9":    func(r *row) { r.recurred = []int{8} },
		"did not pass":   func(r *row) { r.mended = 0 },
		"plain runs":     func(r *row) { r.caught = runBudget + 1 },
	} {
		bad := good
		spoil(&bad)
		if missed := strings.Join(shortfalls([]row{good, good, good, good, bad}), "\n"); !strings.Contains(missed, want) {
			t.Errorf("%q is not among %q", want, missed)
		}
	}
}

func TestWhatTheHarnessPrintsIsKeptBesideItsFolder(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "replays", "1")
	if _, err := (meter{harness: "echo"}).call(t.Context(), dir, "replay", "small"); err != nil {
		t.Fatal(err)
	}
	if kept, err := os.ReadFile(dir + ".txt"); err != nil || string(kept) != "replay small --out "+dir+"\n" {
		t.Errorf("kept %q, %v", kept, err)
	}
}
