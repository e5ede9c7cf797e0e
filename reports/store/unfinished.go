package store

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"

	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
)

// outOfDiskFile is left in a folder whose result found no room. It is empty, so a full disk mostly still takes it.
const outOfDiskFile = "out-of-disk"

// noteOutcome records in dir whether an attempt to write its result failed for lack of room.
func noteOutcome(dir string, err error) {
	// Without the note, Unfinished still names a full disk among the causes.
	switch path := filepath.Join(dir, outOfDiskFile); {
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT):
		_ = os.WriteFile(path, nil, 0o644)
	case err == nil:
		_ = os.Remove(path)
	}
}

// Unfinished says why the run in dir has no result. It is empty if there is a result, or if dir holds no run.
// A run writes its plan first and its result last.
func Unfinished(dir string) (cause string) {
	has := func(name string) bool {
		_, err := os.Stat(filepath.Join(dir, name))
		return err == nil
	}
	recorded := HistoryName(dir) != ""
	if has(ResultFile) || !recorded && !has(LogsDir) {
		return ""
	}
	// A plan that cannot be read is somebody else's, unless a full disk has cut it short beside its logs.
	if _, err := plan.Read(filepath.Join(dir, PlanFile), nemesis.CheckRecorded); err != nil && (!has(PlanFile) || !has(LogsDir)) {
		return ""
	}
	switch {
	case has(outOfDiskFile):
		return "it ran out of disk"
	case !recorded:
		return "it could not start, was killed while it started, or is still starting"
	}
	return "it was killed, ran out of disk, or is still running"
}
