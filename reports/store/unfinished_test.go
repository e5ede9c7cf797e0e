package store

import (
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

func TestAResultThatFoundNoRoomLeavesTheCause(t *testing.T) {
	dir, err := Claim(t.TempDir(), "")
	if err == nil {
		err = os.WriteFile(filepath.Join(dir, PlanFile), nil, 0o644)
	}
	if err != nil {
		t.Fatal(err)
	}
	noteOutcome(dir, &fs.PathError{Op: "write", Path: ResultFile, Err: syscall.ENOSPC})
	if cause := Unfinished(dir); cause != "it ran out of disk" {
		t.Errorf("the cause is %q", cause)
	}
	err = WriteResult(dir, &Result{Format: ResultFormat})
	if _, absent := os.Stat(filepath.Join(dir, outOfDiskFile)); err != nil || absent == nil || Unfinished(dir) != "" {
		t.Errorf("a run with a result is unfinished: %v", err)
	}
}
