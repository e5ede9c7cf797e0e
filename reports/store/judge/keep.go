package judge

import (
	"bufio"
	"errors"
	"os"
	"path/filepath"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/paths"
	"github.com/faultline-harness/faultline/reports/store"
)

// Keep makes dir the folder of a check. It calls check with a property that copies
// the history there, and saves the result. If check fails, dir is left as it was.
func Keep(dir string, check func(copier ...checker.Property) (*store.Result, error)) (*store.Result, error) {
	existed := paths.Exists(dir)
	if _, err := store.Claim(dir, "check"); err != nil {
		return nil, err
	}
	path := filepath.Join(dir, store.HistoryFile)
	result, err := copying(path, check)
	if err == nil {
		err = store.WriteResult(dir, result)
	}
	// The first error is the one to report, and Remove spares a folder that holds anything.
	_ = os.Remove(filepath.Join(dir, store.LogsDir))
	if err != nil {
		_ = os.Remove(path)
		if !existed {
			_ = os.Remove(dir)
		}
	}
	return result, err
}

func copying(path string, check func(...checker.Property) (*store.Result, error)) (*store.Result, error) {
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	out := bufio.NewWriterSize(file, 1<<16)
	result, err := check(&copier{out: out})
	if err == nil {
		err = out.Flush()
	}
	return result, errors.Join(err, file.Close())
}

// A copier is a property only to write the events as a history.jsonl.
type copier struct{ out *bufio.Writer }

func (c *copier) Observe(event, _ *history.Event) {
	_, _ = c.out.Write(event.AppendLine(c.out.AvailableBuffer())) // Flush repeats the error
}

func (*copier) Conclude() (checker.Check, bool) { return checker.Check{}, false }
