package shard

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// night returns a copy of the fixture: two shards that pass. The first has runs 1
// and 4 of a sound cell. The second has run 2, a search, and the canary's tries 3
// and 5, of which the first caught it.
func night(t *testing.T) []*Record {
	t.Helper()
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/format1")))
	paths, err := filepath.Glob(filepath.Join(dir, "*", RecordFile))
	must(t, err)
	var records []*Record
	for _, path := range paths {
		record, err := Read(filepath.Dir(path))
		must(t, err)
		records = append(records, record)
	}
	if len(records) != 2 {
		t.Fatalf("found %d shards", len(records))
	}
	return records
}

// end gives a run another outcome, in the record and in its folder.
func end(t *testing.T, r *Record, number int, verdict checker.Verdict, violated ...string) {
	t.Helper()
	outcome := r.Runs[number-1].Outcome
	outcome.Verdict, outcome.Violated = verdict, violated
	must(t, store.WriteResult(r.Path(outcome.Folder), &store.Result{Format: store.ResultFormat, Verdict: verdict}))
}

func TestFixturePassesAndAddsUp(t *testing.T) {
	records := night(t)
	s := Merge(records)
	if s.Verdict != checker.Pass || s.Planned != 4 || s.Ended != 4 || s.Ops.OK != 1111 || s.Faults[plan.Kill] != 9 || len(s.Cells) != 3 {
		t.Errorf("got %+v", s)
	}
	for i, cells := range []int{1, 2} {
		if own := records[i].Summary(); own.Verdict != checker.Pass || len(own.Cells) != cells {
			t.Errorf("shard %d by itself: %+v", i+1, own)
		}
	}
}

func TestWhatBarsAPass(t *testing.T) {
	type records = []*Record
	for reason, spoil := range map[string]func(r records) records{
		"there is no shard":          func(records) records { return nil },
		"shard 2/2 is missing":       func(r records) records { return r[:1] },
		"shard 1/2 is duplicated":    func(r records) records { return append(r, r[0]) },
		"different campaign: other":  func(r records) records { r[1].Campaign.Name = "other"; return r },
		"seed 8":                     func(r records) records { r[1].Campaign.Seed = 8; return r },
		"shard count 3":              func(r records) records { r[1].Campaign.Shards = 3; return r },
		"digest ffff":                func(r records) records { r[1].Campaign.Digest = "ffff"; return r },
		"different campaign: sample": func(r records) records { r[1].Runs = r[1].Runs[:3]; return r },
		"different build":            func(r records) records { r[1].Build.Binary = "ffff"; return r },
		"unfinished (it was killed":  func(r records) records { r[0].Runs[3].Outcome = nil; return r },
		"has no folder":              func(r records) records { r[0].Runs[0].Outcome.Folder = ""; return r },
		"has lost its result":        func(r records) records { must(t, os.RemoveAll(r[0].Path("runs"))); return r },
		"its result says violation": func(r records) records {
			end(t, r[0], 1, checker.Violation)
			r[0].Runs[0].Outcome.Verdict = checker.Pass
			return r
		},
		"1 of 2 runs were inconclusive": func(r records) records { end(t, r[0], 1, checker.Inconclusive); return r },
		"canary missed in 2 of 2": func(r records) records {
			end(t, r[1], 3, checker.Pass)
			r[1].Runs[4].Outcome = &Outcome{Verdict: checker.Pass, Dropped: true}
			return r
		},
		"a check other than linearizable": func(r records) records {
			end(t, r[1], 3, checker.Violation, "termination")
			r[1].Runs[4].Outcome = &Outcome{Verdict: checker.Inconclusive, Broken: true}
			return r
		},
	} {
		if s := Merge(spoil(night(t))); s.Verdict != checker.Inconclusive || !strings.Contains(s.Reason, reason) {
			t.Errorf("want inconclusive for %q, got %s: %s", reason, s.Verdict, s.Reason)
		}
	}
}

func TestViolationOutranksAllElse(t *testing.T) {
	records, foreign := night(t), night(t)[0]
	foreign.Build.Binary = "ffff"
	end(t, foreign, 1, checker.Violation, "linearizable")
	s := Merge([]*Record{records[0], foreign})
	if s.Verdict != checker.Violation || len(s.Problems) != 2 {
		t.Errorf("got %s with %q", s.Verdict, s.Problems)
	}
}

func TestExpectationExcusesOnlyItsOwnCheckInASoundSystem(t *testing.T) {
	record := night(t)[1]
	record.Cells[2].System.Defect = ""
	if s := record.Summary(); s.Verdict != checker.Pass {
		t.Errorf("the expected violation gave %s", s.Verdict)
	}
	end(t, record, 3, checker.Violation, "linearizable", "termination")
	if s := record.Summary(); s.Verdict != checker.Violation || s.Cells[1].Verdict != checker.Violation {
		t.Errorf("a further violation gave %s", s.Verdict)
	}
}

func TestFailuresAreGroupedByKind(t *testing.T) {
	records := night(t)
	end(t, records[0], 1, checker.Violation, "linearizable")
	end(t, records[0], 4, checker.Violation, "linearizable")
	records[0].Runs[3].Outcome.Shrunk = "shrunk/0004"
	if groups := Merge(records).Groups; len(groups) != 1 || len(groups[0].Runs) != 2 || groups[0].Runs[0].Number != 4 {
		t.Errorf("want one group with the shrunk run first, got %+v", groups)
	}
	end(t, records[0], 4, checker.Violation, "termination")
	if groups := Merge(records).Groups; len(groups) != 2 || groups[1].Kind != "termination violated in paxos" {
		t.Errorf("want two groups, got %+v", groups)
	}
}

func TestDamagedRecordIsRefused(t *testing.T) {
	for _, damage := range []struct{ old, new, want string }{
		{`"format": 1`, `"format": 99, "runs": 7`, "use a newer harness"},
		{`"format": 1,`, ``, "no format version"},
		{`"runs": [`, `"runs": `, "damaged"},
		{`"shards": 2`, `"shards": 2000000000`, "no shard 1 of"},
		{`"cell": 2`, `"cell": 3`, "wrong number, cell or shard"},
		{`"number": 4, "cell": 0, "shard": 1`, `"number": 4, "cell": 0, "shard": 2`, "belongs to shard 2"},
		{`"pass"`, `"fine"`, "no verdict"},
		{`"runs/0001"`, `"../0001"`, "outside"},
	} {
		dir := night(t)[0].Dir
		path := filepath.Join(dir, RecordFile)
		data, err := os.ReadFile(path)
		must(t, err)
		must(t, os.WriteFile(path, []byte(strings.Replace(string(data), damage.old, damage.new, 1)), 0o644))
		_, err = Read(dir)
		if exit.Code(err) != exit.BadInput || !strings.Contains(err.Error(), damage.want) || !strings.Contains(err.Error(), path) {
			t.Errorf("%+v: got %v", damage, err)
		}
	}
}

func TestFormat2HasTheShapesOfFaultsAndACheckThatMayFail(t *testing.T) {
	record, err := Read("testdata/format2")
	must(t, err)
	if missing := record.Runs[0].Outcome.Shapes.Missing(3); missing != "kill (one, minority, majority)" {
		t.Errorf("the missing shapes are %q", missing)
	}
	if canary := record.Cells[2]; canary.MayFail != "restart" {
		t.Errorf("the canary is %+v", canary)
	}
}
