package shard

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/reports/store"
)

// Merge judges a whole campaign from its shards. The campaign and build are those
// that most of the records share. Each outcome is compared with the result.json
// in its folder.
func Merge(records []*Record) *Summary {
	s := &Summary{Shards: records, Groups: groups(records)}
	if len(records) == 0 {
		s.problem("there is no shard")
		s.judge()
		return s
	}
	usual := commonest(records)
	s.Campaign, s.Build = usual.Campaign, usual.Build
	members := make([]*Record, usual.Campaign.Shards+1)
	for _, r := range records {
		switch {
		case r.kinship() != usual.kinship() || !samePlanning(r, usual):
			s.problem("%s is of a different campaign: %v, not %v", r.name(), r.Campaign, usual.Campaign)
		case r.Build != usual.Build:
			s.problem("%s is of a different build: %v, not %v", r.name(), r.Build, usual.Build)
		case members[r.Shard] != nil:
			s.problem("shard %d/%d is duplicated: it is in %s and in %s",
				r.Shard, r.Campaign.Shards, members[r.Shard].Dir, r.Dir)
		default:
			members[r.Shard] = r
		}
	}
	versions := map[int]string{}
	for number := 1; number < len(members); number++ {
		if members[number] == nil {
			s.problem("shard %d/%d is missing", number, usual.Campaign.Shards)
		} else {
			s.audit(members[number], versions)
		}
	}
	s.auditNight(members)
	s.tally(usual.Cells, usual.Runs, members)
	return s
}

// Summary judges the shard's own share of the campaign.
func (r *Record) Summary() *Summary {
	s := &Summary{Campaign: r.Campaign, Build: r.Build, Shards: []*Record{r}, Groups: r.Groups()}
	s.audit(r, map[int]string{})
	members := make([]*Record, r.Campaign.Shards+1)
	members[r.Shard] = r
	own := slices.DeleteFunc(slices.Clone(r.Runs), func(run Run) bool { return run.Shard != r.Shard })
	s.tally(r.Cells, own, members)
	return s
}

func (r *Record) name() string {
	return fmt.Sprintf("shard %d/%d in %s", r.Shard, r.Campaign.Shards, r.Dir)
}

func (s *Summary) problem(format string, args ...any) {
	s.Problems = append(s.Problems, fmt.Sprintf(format, args...))
}

func commonest(records []*Record) *Record {
	type identity struct {
		kinship
		Build
	}
	count := map[identity]int{}
	for _, r := range records {
		count[identity{r.kinship(), r.Build}]++
	}
	return slices.MaxFunc(records, func(a, b *Record) int {
		return count[identity{a.kinship(), a.Build}] - count[identity{b.kinship(), b.Build}]
	})
}

// samePlanning matters for one build only: another may plan differently, and is
// better named for its build.
func samePlanning(a, b *Record) bool {
	return a.Build != b.Build || slices.Equal(a.Cells, b.Cells) && slices.EqualFunc(a.Runs, b.Runs, func(x, y Run) bool {
		x.Outcome, y.Outcome = nil, nil
		if a.SeedDrawn {
			x.Seed = y.Seed
		}
		return x == y
	})
}

// audit finds runs that are left to do, and outcomes that their folders do not bear out.
// Versions holds, by cell, the version of the system in the runs that were audited before.
func (s *Summary) audit(r *Record, versions map[int]string) {
	if pending := r.Pending(); len(pending) > 0 {
		why := cmp.Or(r.Stopped, "it was killed, or is still running")
		s.problem("%s is unfinished (%s), with %d of its runs left; run it again with the same --out to resume",
			r.name(), why, len(pending))
	}
	for _, run := range r.Runs {
		o := run.Outcome
		if o == nil || o.Broken || o.Dropped {
			continue
		}
		if o.Folder == "" {
			searchFoundNothing := r.Cells[run.Cell].Engine == store.Simulator && o.Verdict != checker.Violation
			if !searchFoundNothing {
				s.problem("run %d of %s has no folder", run.Number, r.name())
			}
		} else if result, err := store.ReadResult(r.Path(o.Folder)); err != nil {
			s.problem("run %d of %s has lost its result: %v", run.Number, r.name(), err)
		} else if result.Verdict != o.Verdict {
			s.problem("run %d of %s is on record as %s, but its result says %s",
				run.Number, r.name(), o.Verdict, result.Verdict)
		} else if result.Setting != nil && result.Setting.Version != "" {
			version := result.Setting.Version
			if versions[run.Cell] = cmp.Or(versions[run.Cell], version); version != versions[run.Cell] {
				s.problem("run %d of %s tested %q, and another run of its cell %q", run.Number, r.name(), version, versions[run.Cell])
			}
		}
	}
}

// tally judges the planned runs by the outcomes in members, which is indexed by shard.
func (s *Summary) tally(cells []Cell, planned []Run, members []*Record) {
	summaries := make([]CellSummary, len(cells))
	for _, run := range planned {
		cell := &summaries[run.Cell]
		cell.Cell = cells[run.Cell]
		cell.Planned++
		if r := members[run.Shard]; r != nil && r.Runs[run.Number-1].Outcome != nil {
			cell.Runs = append(cell.Runs, Ended{r.Runs[run.Number-1], r})
		}
	}
	for _, cell := range summaries {
		if cell.Planned > 0 {
			cell.judge()
			s.add(cell.Totals)
			s.Cells = append(s.Cells, cell)
		}
	}
	s.judge()
}
