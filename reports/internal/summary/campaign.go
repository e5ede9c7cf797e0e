package summary

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/internal/report"
	"github.com/faultline-harness/faultline/reports/internal/words"
	"github.com/faultline-harness/faultline/reports/shard"
	"github.com/faultline-harness/faultline/reports/store"
)

// A cell is a cell of the campaign, with its runs.
type cell struct {
	ID             int
	Subject, Trial string
	Canary         bool
	Verdict        checker.Verdict
	Detail         string
	Ops            store.Ops
	Faults         string
	Runs           []runRow
}

// A matrix has a row for each subject and a column for each trial. A place may
// hold several cells, or none.
type matrix struct {
	Trials []string
	Rows   []matrixRow
}

type matrixRow struct {
	Subject string
	Places  [][]*cell
}

func (v *view) addCampaign(s *shard.Summary, faults map[plan.Fault]int) {
	v.Planned, v.Ended, v.Ops = s.Planned, s.Ended, s.Ops
	addFaults(faults, s.Faults)
	for _, summary := range s.Cells {
		c := &cell{
			ID: len(v.Cells) + 1, Subject: summary.Subject(), Trial: summary.Trial(), Canary: summary.Canary,
			Verdict: summary.Verdict, Detail: summary.Detail, Ops: summary.Ops, Faults: tellFaults(summary.Totals.Faults),
		}
		for _, run := range summary.Runs {
			c.Runs = append(c.Runs, v.campaignRow(run))
			v.addShapes(run.Outcome.Shapes, summary.System)
		}
		v.Cells = append(v.Cells, c)
	}
	v.Matrix = arrange(slices.DeleteFunc(slices.Clone(v.Cells), func(c *cell) bool { return c.Canary }))
	for _, group := range s.Groups {
		v.addGroup(group)
	}
	v.Facts.Add("Campaign", s.Campaign.Name)
	v.Facts.Add("Seed", s.Seeds())
	v.Facts.Add("Digest", s.Campaign.Digest)
	v.Facts.Add("Harness", s.Build.Harness)
	v.Facts.Add("Commit", s.Build.Commit)
	v.Facts.Add("Binary", s.Build.Binary)
	for _, record := range s.Shards {
		v.Facts.Add("Shard "+strconv.Itoa(record.Shard)+"/"+strconv.Itoa(record.Campaign.Shards),
			v.locate(record.Dir)+", started "+record.Started.UTC().Format(time.DateTime)+" UTC")
	}
}

func (v *view) campaignRow(run shard.Ended) runRow {
	outcome := run.Outcome
	row := runRow{
		Name: "run " + strconv.Itoa(run.Number), Seed: strconv.FormatInt(run.Seed, 10),
		Subject: run.Record.Cells[run.Cell].String(),
		Verdict: outcome.Verdict, Ops: outcome.Ops, Faults: tellFaults(outcome.Faults), Took: outcome.Took.Std(),
	}
	notes := []string{words.Shorten(outcome.Detail, 500)}
	if outcome.Searched > 0 {
		notes = append(notes, "The simulator tried "+words.Plural(outcome.Searched, "plan")+".")
	}
	if outcome.NotShrunk != "" {
		notes = append(notes, "Not shrunk: "+words.Shorten(outcome.NotShrunk, 300))
	}
	if outcome.Dropped {
		notes = append(notes, "Its folder was dropped to stay under the disk limit.")
	}
	row.Detail = strings.TrimSpace(strings.Join(notes, "\n"))
	row.Folder, row.Shrunk = v.linkTo(run.Record.Path(outcome.Folder)), v.linkTo(run.Record.Path(outcome.Shrunk))
	if folder := cmp.Or(row.Shrunk, row.Folder); folder != "" && outcome.Verdict != checker.Pass {
		row.Replay = report.Commands(folder, true, run.Record.Cells[run.Cell].Engine)[0].String()
	}
	return row
}

func arrange(cells []*cell) matrix {
	var m matrix
	for _, c := range cells {
		if !slices.Contains(m.Trials, c.Trial) {
			m.Trials = append(m.Trials, c.Trial)
		}
	}
	for _, c := range cells {
		row := slices.IndexFunc(m.Rows, func(r matrixRow) bool { return r.Subject == c.Subject })
		if row < 0 {
			row, m.Rows = len(m.Rows), append(m.Rows, matrixRow{c.Subject, make([][]*cell, len(m.Trials))})
		}
		place := &m.Rows[row].Places[slices.Index(m.Trials, c.Trial)]
		*place = append(*place, c)
	}
	return m
}

// Canaries returns the cells that must end in a violation.
func (v *view) Canaries() []*cell {
	return slices.DeleteFunc(slices.Clone(v.Cells), func(c *cell) bool { return !c.Canary })
}

// Caught counts the canaries that were caught.
func (v *view) Caught() int {
	return len(slices.DeleteFunc(v.Canaries(), func(c *cell) bool { return c.Verdict != checker.Pass }))
}
