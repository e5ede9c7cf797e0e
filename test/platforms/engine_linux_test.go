package platforms

import (
	"context"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/faultline-harness/faultline/internal/testkit/testenv"
)

// carryOutOnEngine starts a throwaway engine of a kind that testdata/engine.sh knows, and carries out the job on it.
func (j *job) carryOutOnEngine(t *testing.T, root, kind string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Minute)
	defer cancel()
	script := exec.CommandContext(ctx, "sh", "testdata/engine.sh", kind, root, j.dir, t.TempDir())
	// Nothing that says where this machine's engine is may get inside.
	script.Env = []string{"PATH=/usr/sbin:/usr/bin:/sbin:/bin"}
	script.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:   unix.CLONE_NEWPID | unix.CLONE_NEWNET | unix.CLONE_NEWUTS | unix.CLONE_NEWIPC,
		Unshareflags: unix.CLONE_NEWNS | unix.CLONE_NEWCGROUP,
		UseCgroupFD:  true, CgroupFD: int(newCgroup(t).Fd()),
		Pdeathsig: syscall.SIGKILL,
	}
	script.Stdout, script.Stderr = t.Output(), t.Output()
	if err := script.Run(); err != nil {
		t.Fatalf("%v; the engine's log is engine.log, beside the runs", err)
	}
}

// newCgroup opens a fresh group of cgroup v2, which goes with all that is below it when the test ends.
func newCgroup(t *testing.T) *os.File {
	t.Helper()
	mounts := []string{"/sys/fs/cgroup", "/sys/fs/cgroup/unified"}
	found := slices.IndexFunc(mounts, func(path string) bool {
		var stat unix.Statfs_t
		return unix.Statfs(path, &stat) == nil && stat.Type == unix.CGROUP2_SUPER_MAGIC
	})
	if found < 0 {
		testenv.Missing(t, "this machine has not mounted cgroup v2")
	}
	path, err := os.MkdirTemp(mounts[found], "faultline-")
	must(t, err)
	must(t, os.Chmod(path, 0o755)) // a rootless engine reads it
	t.Cleanup(func() {
		var groups []string
		must(t, filepath.WalkDir(path, func(name string, entry fs.DirEntry, err error) error {
			if err == nil && entry.IsDir() {
				groups = append(groups, name)
			}
			return err
		}))
		for _, group := range slices.Backward(groups) {
			must(t, os.Remove(group))
		}
	})
	group, err := os.Open(path)
	must(t, err)
	t.Cleanup(func() { must(t, group.Close()) })
	return group
}
