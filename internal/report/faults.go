package report

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/internal/report/words"
	"github.com/faultline-harness/faultline/internal/store"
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
	Proved             bool

	step       int
	start, end time.Duration
}

type faultTable struct {
	Rows    []faultRow
	LeftOut int
}

func newFaultRow(evidence store.Evidence) faultRow {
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
		step:     evidence.Step,
		start:    start,
		end:      end,
	}
}

// faultRows returns every fault that was attempted, in order of time.
func (r *run) faultRows() []faultRow {
	rows := make([]faultRow, len(r.result.Evidence))
	for i, evidence := range r.result.Evidence {
		rows[i] = newFaultRow(evidence)
	}
	slices.SortStableFunc(rows, func(a, b faultRow) int { return cmp.Compare(a.start, b.start) })
	return rows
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
	return faultTable{rows, total - len(rows)}
}
