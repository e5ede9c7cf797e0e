package summary

import (
	"context"
	"fmt"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/text/plural"
	"github.com/faultline-harness/faultline/reports/shard"
	"github.com/faultline-harness/faultline/reports/store/judge"
)

// JudgeUnfinished judges what the runs that were cut short had recorded, each within the timeout. A violation there
// decides the verdict like any other.
func (c *Collection) JudgeUnfinished(ctx context.Context, timeout time.Duration) {
	salvage := func(dir string, cell shard.Cell) {
		// A history that cannot be judged leaves its run as it was: unfinished, and so no pass.
		result, err := judge.Run(ctx, dir, checker.Options{Timeout: timeout})
		if err != nil || result.Verdict != checker.Violation {
			return
		}
		outcome, violated := &shard.Outcome{Verdict: result.Verdict}, result.Reasons()
		for _, check := range violated {
			outcome.Violated = append(outcome.Violated, check.Name)
		}
		if cell.Failed(outcome) {
			c.Salvaged = append(c.Salvaged,
				fmt.Sprintf("%s violated in the unfinished run %s: %s", plural.List(outcome.Violated), dir, violated[0].Detail))
		}
	}
	for _, dir := range c.Unfinished {
		salvage(dir, shard.Cell{})
	}
	for _, record := range c.shards {
		for _, run := range record.Runs {
			if run.Shard == record.Shard && run.Outcome == nil {
				salvage(record.Path(run.FolderIn(shard.RunsDir)), record.Cells[run.Cell])
			}
		}
	}
	c.judge()
}
