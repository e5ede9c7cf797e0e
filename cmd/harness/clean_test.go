package main

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/testkit/sample"
	"github.com/faultline-harness/faultline/reports/store"
)

// runCommand demands an exit code, and returns all that was printed.
func runCommand(t *testing.T, code int, args ...string) string {
	t.Helper()
	var printed strings.Builder
	if got := Main(args, strings.NewReader(""), &printed, &printed); got != code {
		t.Fatalf("%v exited %d, want %d:\n%s", args, got, code, &printed)
	}
	return printed.String()
}

func TestCleanPrunesOnlyWhatItWasAskedTo(t *testing.T) {
	t.Chdir(t.TempDir())
	const day = 24 * time.Hour
	sample.InOrder(t, runCommand(t, exit.Pass, "clean", "--older-than", "1d"), "removed 0 folders")
	folder := func(dir string, run *sample.Run, age time.Duration) string {
		var err error
		if dir == "" {
			dir, err = store.Fresh("paxos")
			sample.Must(t, err)
		}
		if run != nil {
			run.Write(t, dir)
		}
		sample.Must(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, _ error) error {
			return os.Chtimes(path, time.Time{}, time.Now().Add(-age))
		}))
		return dir
	}
	passed, failed := &sample.Run{}, &sample.Run{Violation: true}
	folders := map[string]string{
		"old": folder("", passed, 8*day), "recent": folder("", passed, 6*day), "failed": folder("", failed, 8*day),
		"killed": folder("", nil, 8*day), "live": folder("", nil, time.Minute),
		"named": folder(filepath.Join(store.Root, "mine"), passed, 8*day), "linked": folder("elsewhere", passed, 8*day),
	}
	sample.Must(t, os.Symlink("../../elsewhere", filepath.Join(store.Root, "20200101-000000-link-1")))
	gone := ""
	for _, step := range []struct{ flags, says, removes string }{
		{"--older-than 7d --dry-run", "would remove 1 folder", ""},
		{"--older-than 7d", "kept 2 old folders", "old"},
		{"--older-than 168h --any-verdict", "removed 2 folders", "failed killed"},
		{"--older-than 0s --any-verdict", "removed 1 folder", "recent"},
	} {
		sample.InOrder(t, runCommand(t, exit.Pass, strings.Fields("clean "+step.flags)...), step.says)
		gone += " " + step.removes
		for name, dir := range folders {
			if _, err := os.Stat(dir); (err != nil) != strings.Contains(gone, name) {
				t.Errorf("after %s, the %s folder: %v", step.flags, name, err)
			}
		}
	}
}

func TestCleanArguments(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, args := range []string{
		"--older-than 7", "--older-than -1h", "--older-than 99999d", "--older-than=", "--any-verdict",
		"--older-than 1d --images", "--older-than 1d abc", "abc --images", "a b",
	} {
		runCommand(t, exit.BadInput, strings.Fields("clean --dry-run "+args)...)
	}
	runCommand(t, exit.BadInput, "clean", "--dry-run", "")
}
