package campaign

import (
	"errors"
	"os"
	"path/filepath"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/reports/shard"
	"github.com/faultline-harness/faultline/reports/store"
)

// compact shrinks the folder of a run that ended as expected, and drops a passing
// one that does not fit under the disk limit. Any other run stays whole. It can be
// done again, after a kill at any point.
func (r *runner) compact(run *shard.Run) error {
	outcome := run.Outcome
	dir, cell := r.record.Path(outcome.Folder), r.record.Cells[run.Cell]
	switch {
	case outcome.Dropped:
		return os.RemoveAll(r.record.Path(r.folder(runsDir, run)))
	case dir == "":
		return nil
	case cell.Caught(outcome) && !cell.Failed(outcome):
		return store.PackHistory(dir)
	case outcome.Verdict != checker.Pass:
		return nil
	}
	if err := errors.Join(store.PackHistory(dir), os.RemoveAll(filepath.Join(dir, store.LogsDir))); err != nil {
		return err
	}
	usage, err := store.Measure(dir)
	if err != nil {
		return err
	}
	if r.kept+usage.Bytes <= r.campaign.keep {
		r.kept += usage.Bytes
		return nil
	}
	outcome.Folder, outcome.Dropped = "", true
	if err := r.record.Write(); err != nil {
		return err
	}
	return os.RemoveAll(dir)
}
