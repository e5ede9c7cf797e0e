package report

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/internal/story"
	"github.com/faultline-harness/faultline/reports/internal/words"
)

const (
	maxFaultRows = 300
	maxFaultText = 400
)

// A faultRow is one fault that was attempted.
type faultRow struct {
	Kind, Label, Nodes string
	From, For          string
	Asked, Measured    string
	Proved, Missed     bool
	// Expired says that an event of its step did not come.
	Expired bool

	step int
	// A fault may take effect at any time from due until start, when it is confirmed.
	due, start, end time.Duration
}

type faultTable struct {
	Rows    []faultRow
	LeftOut int
	// StruckAt lists the kinds of file operation at which power cuts struck.
	StruckAt []string
}

func newFaultRow(evidence nemesis.Evidence) faultRow {
	start, end := evidence.Start.Std(), max(evidence.End, evidence.Start).Std()
	return faultRow{
		Kind:     words.Shorten(string(evidence.Fault), 40),
		Label:    words.Shorten(evidence.Label, 80),
		Nodes:    words.Shorten(strings.Join(evidence.Nodes, ", "), 120),
		From:     words.Instant(start),
		For:      words.Span(end - start),
		Asked:    words.Shorten(evidence.Asked, maxFaultText),
		Measured: words.Shorten(evidence.Measured, maxFaultText),
		Proved:   evidence.Proved,
		Missed:   evidence.Missed,
		Expired:  evidence.When.Missed() || evidence.Until.Missed(),
		step:     evidence.Step,
		due:      start,
		start:    start,
		end:      end,
	}
}

// faultRows returns every fault that was attempted, in order of time.
func (r *run) faultRows() []faultRow {
	rows := make([]faultRow, len(r.result.Evidence))
	waits := r.plan != nil && r.waits()
	for i, evidence := range r.result.Evidence {
		rows[i] = newFaultRow(evidence)
		if r.plan == nil || evidence.Step < 0 || evidence.Step >= len(r.plan.Steps) {
			continue
		}
		step := story.AsRun(r.plan, evidence.Step, evidence)
		if !waits && step.When == nil {
			rows[i].due = min(rows[i].start, step.At.Std())
		}
		if step.OnLinks() && step.Fault == evidence.Fault {
			rows[i].Asked = story.Links(r.plan.System.Nodes, step.Links)
		}
	}
	slices.SortStableFunc(rows, func(a, b faultRow) int { return cmp.Compare(a.start, b.start) })
	return rows
}

// waits reports whether the plan stops its clock, whose times are then not the history's.
func (r *run) waits() bool {
	return r.plan.Patience > 0 || slices.ContainsFunc(r.plan.Steps, func(step plan.Step) bool { return step.Wait })
}

// faultTable makes room in a long run's table by dropping late faults that were
// proved, since the others are the ones to look at.
func (r *run) faultTable() faultTable {
	rows := r.faultRows()
	total := len(rows)
	for i := total - 1; i >= 0 && len(rows) > maxFaultRows; i-- {
		if rows[i].Proved {
			rows = slices.Delete(rows, i, i+1)
		}
	}
	rows = rows[:min(len(rows), maxFaultRows)]
	struckAt, _ := r.fileEvents()
	return faultTable{rows, total - len(rows), struckAt}
}
