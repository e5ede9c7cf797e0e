package campaign

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/reports/store/judge"
)

// A search ends at its first violation, so the long limits cost nothing.
const plantedBugs = `
budget: 1h
shrink: 2s
seed: 3
matrix:
  - {systems: [twostep-object], defects: [amnesia], faults: [kill], engine: simulator, duration: 5m}
  - {systems: [twostep-object], defects: [no-fsync], faults: [power], engine: simulator, duration: 5m, expect: violation}
`

func TestPlantedBugsInTheSimulator(t *testing.T) {
	c, options := loaded(t, plantedBugs), Options{Share: Share{1, 1}, Out: t.TempDir()}
	record, err := c.Run(t.Context(), options)
	must(t, err)
	s := record.Summary()
	if s.Verdict != checker.Violation || len(s.Problems) > 0 || len(s.Groups) != 1 || s.Cells[1].Verdict != checker.Pass {
		t.Fatalf("got %+v", s)
	}
	failure, caught := record.Runs[0].Outcome, record.Runs[1].Outcome
	if _, err := os.Stat(filepath.Join(record.Path(caught.Folder), store.PackedHistory)); err != nil {
		t.Error(err)
	}
	for _, folder := range []string{failure.Folder, failure.Shrunk, caught.Folder} {
		result, err := judge.Run(t.Context(), record.Path(folder), checker.Options{})
		if err != nil || result.Verdict != checker.Violation {
			t.Errorf("judging %q again (%s): %+v, %v", folder, failure.NotShrunk, result, err)
		}
	}

	// Leave the folder as a kill would, just after the history was written.
	dir := record.Path(failure.Folder)
	must(t, os.Remove(filepath.Join(dir, store.ResultFile)))
	record.Runs[0].Outcome = nil
	must(t, record.Write())
	record, err = c.Run(t.Context(), options)
	must(t, err)
	if s, again := record.Summary(), record.Runs[0].Outcome; s.Verdict != checker.Violation || len(s.Problems) > 0 || again.Searched != 0 {
		t.Errorf("the killed run's history was not taken up: %+v, %q", again, s.Problems)
	}
}
