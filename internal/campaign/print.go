package campaign

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
	"github.com/faultline-harness/faultline/reports/shard"
	"github.com/faultline-harness/faultline/reports/store"
)

// Print writes a shard's verdict, its cells, and what to do next.
func Print(w io.Writer, record *shard.Record, summary *shard.Summary) error {
	var text strings.Builder
	fmt.Fprintf(&text, "%s: %s\n\n", strings.ToUpper(string(summary.Verdict)), summary.Reason)
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, cell := range summary.Cells {
		fmt.Fprintf(table, "  %s\t%s\t%s\t%s\n", cell.Verdict, cell.Subject(), cell.Trial(), cell.Detail)
	}
	if err := table.Flush(); err != nil {
		return err
	}
	for _, cell := range summary.Cells {
		for _, run := range cell.Runs {
			if run.Outcome.Verdict == checker.Inconclusive {
				fmt.Fprintf(&text, "\nRun %d was inconclusive: %s\n", run.Number, run.Outcome.Detail)
			}
		}
	}
	for _, group := range summary.Groups {
		run := group.Runs[0]
		fmt.Fprintf(&text, "\n%s (runs: %d)\n  run %d: %s\n  reproduce: %s\n", group.Kind, len(group.Runs), run.Number, run.Outcome.Detail, replayCommand(run))
		if run.Outcome.NotShrunk != "" {
			fmt.Fprintf(&text, "  not shrunk: %s\n", run.Outcome.NotShrunk)
		}
	}
	for _, problem := range summary.Problems {
		if problem != summary.Reason {
			fmt.Fprintf(&text, "\n%s\n", problem)
		}
	}
	fmt.Fprintf(&text, "\nShard %d/%d of %s, seed %d. Its report: %s", record.Shard, record.Campaign.Shards,
		record.Campaign.Name, record.Campaign.Seed, plaintext.Command("harness", "report", record.Dir))
	if record.Campaign.Shards > 1 {
		text.WriteString(" OTHER_SHARDS...")
	}
	_, err := fmt.Fprintln(w, plaintext.Terminal(text.String()))
	return err
}

func replayCommand(run shard.Ended) string {
	words := []string{"harness", "replay"}
	if run.Record.Cells[run.Cell].Engine == store.Simulator {
		words = append(words, "--sim")
	}
	return plaintext.Command(append(words, run.Record.Path(cmp.Or(run.Outcome.Shrunk, run.Outcome.Folder)))...)
}

// List writes what a shard would do, and how that compares with its budget.
func (c *Campaign) List(w io.Writer, options Options) error {
	runs, err := c.plan(0, options.Share.Count)
	if err != nil {
		return err
	}
	count := make([]int, len(c.cells))
	for _, run := range runs {
		if run.Shard == options.Share.Index {
			count[run.Cell]++
		}
	}
	var work time.Duration
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for i, cell := range c.cells {
		if count[i] == 0 {
			continue
		}
		times := fmt.Sprintf("%d x %v", count[i], cell.duration)
		if cell.Canary {
			times, count[i] = "canary, up to "+times, 1
		}
		work += time.Duration(count[i]) * cell.cost()
		fmt.Fprintf(table, "%s\t%s\t%s\n", plaintext.Terminal(cell.Subject()), cell.Trial(), times)
	}
	fmt.Fprintf(table, "\nShard %d/%d needs about %v, and its budget is %v.\n", options.Share.Index, options.Share.Count,
		work.Round(time.Second), cmp.Or(options.Budget, c.budget))
	return table.Flush()
}
