package shard

import (
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/reports/store"
)

func TestFormat3SaysThatTheSeedWasDrawn(t *testing.T) {
	record, err := Read("testdata/format3")
	must(t, err)
	if !record.SeedDrawn {
		t.Errorf("got %+v", record)
	}
}

func TestShardsThatDrewTheirSeedsMergeWithinOneNight(t *testing.T) {
	records := night(t)
	records[0].SeedDrawn, records[1].SeedDrawn = true, true
	records[1].Campaign.Seed, records[1].Runs[0].Seed = 8, 801
	records[1].Started = records[0].Started.Add(3 * time.Hour)
	if s := Merge(records); s.Verdict != checker.Pass || s.Seeds() != "7 in shard 1, 8 in shard 2" {
		t.Errorf("%s: %s; seeds %s", s.Verdict, s.Reason, s.Seeds())
	}
	records[1].Started = records[0].Started.Add(24 * time.Hour)
	mustBeInconclusive(t, Merge(records), "earlier night")
	records[1].Started, records[1].SeedDrawn = records[0].Started, false
	mustBeInconclusive(t, Merge(records), "different campaign")
}

func TestRunsOfOneCellOnTwoVersionsNeverPass(t *testing.T) {
	records := night(t)
	for folder, version := range map[string]string{"runs/0001": "store 1.0", "runs/0004": "store 1.1"} {
		result := &store.Result{Format: store.ResultFormat, Verdict: checker.Pass, Setting: &store.Setting{Version: version}}
		must(t, store.WriteResult(records[0].Path(folder), result))
	}
	mustBeInconclusive(t, Merge(records), `tested "store 1.1"`)
}

func mustBeInconclusive(t *testing.T, s *Summary, problem string) {
	t.Helper()
	if s.Verdict != checker.Inconclusive || !strings.Contains(strings.Join(s.Problems, "\n"), problem) {
		t.Errorf("want %q, got %s: %q", problem, s.Verdict, s.Problems)
	}
}
