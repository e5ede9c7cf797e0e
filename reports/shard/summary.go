package shard

import (
	"fmt"
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

// A Summary judges a campaign, or one shard of it.
type Summary struct {
	Campaign Campaign
	Build    Build
	Verdict  checker.Verdict
	// Reason gives the verdict's main cause in a sentence.
	Reason string
	// Problems names what is wrong with the shards themselves. Any one bars a pass.
	Problems []string
	// Shards has every record that was given, the ones at fault too.
	Shards []*Record
	Cells  []CellSummary
	// Groups has every violation that was not expected, even those of shards that
	// are otherwise left out as duplicated or foreign.
	Groups []Group
	Totals
}

// Totals counts over runs.
type Totals struct {
	// Planned leaves out the tries that a canary no longer needs.
	Planned, Ended int
	Ops            store.Ops
	Faults         map[plan.Fault]int
}

// A CellSummary judges a cell against what it expects: a canary passes if it
// was caught, and is inconclusive otherwise.
type CellSummary struct {
	Cell
	Verdict checker.Verdict
	// Detail gives the verdict in words, such as "3 of 3 runs passed".
	Detail string
	// Runs are those that have ended.
	Runs []Ended
	Totals
}

// Ended is a run that has an outcome.
type Ended struct {
	Run
	// Record is the shard that ran it. Its Path finds the outcome's folders.
	Record *Record
}

// A Group is the failures of one kind: one system and defect, and the same checks.
type Group struct {
	Kind string
	// Runs has the shrunk ones first.
	Runs []Ended
}

// Caught reports whether the outcome is the violation that the cell expects.
func (c Cell) Caught(o *Outcome) bool {
	return c.Canary && o != nil && o.Verdict == checker.Violation && (c.Check == "" || slices.Contains(o.Violated, c.Check))
}

// Failed reports whether the outcome is a violation that nothing excuses. A planted
// bug may break any check, but a sound system only those that its cell names.
func (c Cell) Failed(o *Outcome) bool {
	if o == nil || o.Verdict != checker.Violation {
		return false
	}
	planted := c.System.Defect != "" || c.System.AllowUnsafe
	unexcused := slices.ContainsFunc(o.Violated, func(check string) bool { return !c.excuses(check, o) })
	return !c.Canary || !planted && c.Check != "" && (unexcused || len(o.Violated) == 0)
}

// excuses reports whether a canary may violate a check in that outcome.
//
// A node that cannot start again answers no call. If it is down before the last calls, termination is not checked.
// If it answers once and dies then, termination fails as well. If it crashes in several ways, so does assertions.
// That is the same flaw, so it has the same excuse.
func (c Cell) excuses(check string, o *Outcome) bool {
	named := func(check string) bool { return check == c.Check || slices.Contains(CheckNames(c.MayFail), check) }
	if check == checker.AgreementName && slices.Contains(o.Violated, c.Check) {
		return true // a system that loses what its clients saw may well hold different states too
	}
	followsRestart := check == "termination" || check == checker.Assertions
	return named(check) || followsRestart && named("restart") && slices.Contains(o.Violated, "restart")
}

// CheckNames splits a list of checks such as "restart, termination".
func CheckNames(list string) []string {
	checks := strings.Split(list, ",")
	for i, check := range checks {
		checks[i] = strings.TrimSpace(check)
	}
	return checks
}

// Pending lists the shard's runs that have no outcome and are still needed.
func (r *Record) Pending() []*Run {
	caught := map[int]bool{}
	for _, run := range r.Runs {
		caught[run.Cell] = caught[run.Cell] || r.Cells[run.Cell].Caught(run.Outcome)
	}
	var pending []*Run
	for i, run := range r.Runs {
		if run.Shard == r.Shard && run.Outcome == nil && !caught[run.Cell] {
			pending = append(pending, &r.Runs[i])
		}
	}
	return pending
}

func (t *Totals) add(other Totals) {
	t.Planned += other.Planned
	t.Ended += other.Ended
	t.Ops.OK += other.Ops.OK
	t.Ops.Fail += other.Ops.Fail
	t.Ops.Info += other.Ops.Info
	if t.Faults == nil {
		t.Faults = map[plan.Fault]int{}
	}
	for fault, count := range other.Faults {
		t.Faults[fault] += count
	}
}

func (c *CellSummary) judge() {
	count := map[checker.Verdict]int{}
	for _, run := range c.Runs {
		count[run.Outcome.Verdict]++
		c.add(Totals{Ended: 1, Ops: run.Outcome.Ops, Faults: run.Outcome.Faults})
	}
	c.Verdict = checker.Inconclusive
	caught := slices.IndexFunc(c.Runs, func(run Ended) bool { return c.Caught(run.Outcome) })
	switch {
	case slices.ContainsFunc(c.Runs, func(run Ended) bool { return c.Failed(run.Outcome) }):
		c.Verdict = checker.Violation
		c.Detail = fmt.Sprintf("%d of %d runs found a violation", count[checker.Violation], c.Planned)
	case caught >= 0:
		c.Verdict, c.Detail = checker.Pass, fmt.Sprintf("canary caught on try %d of %d", caught+1, c.Planned)
		c.Planned = c.Ended
	case c.Ended == 0:
		c.Detail = "not run"
	case c.Canary:
		c.Detail = fmt.Sprintf("canary missed in %d of %d tries", c.Ended, c.Planned)
		if count[checker.Violation] > 0 {
			c.Detail += "; a check other than " + c.Check + " failed"
		}
	case count[checker.Inconclusive] > 0:
		c.Detail = fmt.Sprintf("%d of %d runs were inconclusive", count[checker.Inconclusive], c.Planned)
	case c.Ended < c.Planned:
		c.Detail = fmt.Sprintf("only %d of %d runs were made", c.Ended, c.Planned)
	default:
		c.Verdict, c.Detail = checker.Pass, fmt.Sprintf("%d of %d runs passed", c.Ended, c.Planned)
	}
}

// Groups returns the shard's own failures, by kind.
func (r *Record) Groups() []Group { return groups([]*Record{r}) }

// FailureKind names a Group. Baselines store such names, so the wording must stay.
func FailureKind(violated []string, system plan.System) string {
	kind := strings.Join(violated, " and ") + " violated in " + system.Name
	if system.Defect != "" {
		kind += " with " + system.Defect
	}
	return kind
}

func groups(records []*Record) []Group {
	var groups []Group
	for _, record := range records {
		for _, run := range record.Runs {
			cell := record.Cells[run.Cell]
			if !cell.Failed(run.Outcome) {
				continue
			}
			kind := FailureKind(run.Outcome.Violated, cell.System)
			at := slices.IndexFunc(groups, func(g Group) bool { return g.Kind == kind })
			if at < 0 {
				at, groups = len(groups), append(groups, Group{Kind: kind})
			}
			place := len(groups[at].Runs)
			if run.Outcome.Shrunk != "" {
				place = 0
			}
			groups[at].Runs = slices.Insert(groups[at].Runs, place, Ended{run, record})
		}
	}
	return groups
}

func (s *Summary) judge() {
	s.Verdict = checker.Inconclusive
	doubtful := slices.IndexFunc(s.Cells, func(c CellSummary) bool { return c.Verdict != checker.Pass })
	switch {
	case len(s.Groups) > 0:
		s.Verdict, s.Reason = checker.Violation, s.Groups[0].Kind
		if len(s.Groups) > 1 {
			s.Reason += fmt.Sprintf(" (one of %d kinds of failure)", len(s.Groups))
		}
	case len(s.Problems) > 0:
		s.Reason = s.Problems[0]
	case doubtful >= 0:
		s.Reason = fmt.Sprintf("%s: %s", s.Cells[doubtful].Cell, s.Cells[doubtful].Detail)
	default:
		s.Verdict = checker.Pass
		s.Reason = fmt.Sprintf("every cell ended as expected (cells: %d, runs: %d)", len(s.Cells), s.Ended)
	}
}
