// Package test drives the built harness as a user would, from folders outside the checkout.
package test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/reports/store"
)

var binaryDir string

func TestMain(m *testing.M) {
	var err error
	if binaryDir, err = os.MkdirTemp("", "faultline-test-"); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer os.RemoveAll(binaryDir)
	m.Run()
}

var buildOnce = sync.OnceValues(func() (string, error) {
	path := filepath.Join(binaryDir, "harness")
	if output, err := exec.Command("go", "build", "-ldflags=-s -w", "-o", path, "../cmd/harness").CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w: %s", err, output)
	}
	return path, nil
})

// binary returns the path of the harness, built once.
func binary(t testing.TB) string {
	t.Helper()
	path, err := buildOnce()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// An invocation is one harness process.
type invocation struct {
	*exec.Cmd
	stdout, stderr bytes.Buffer
}

// command prepares the harness to run in dir.
func command(t *testing.T, dir string, args ...string) *invocation {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 8*time.Minute)
	t.Cleanup(cancel)
	i := &invocation{Cmd: exec.CommandContext(ctx, binary(t), args...)}
	i.Dir, i.Stdout, i.Stderr = dir, &i.stdout, &i.stderr
	// An interrupt lets it clean up.
	i.Cancel, i.WaitDelay = func() error { return i.Process.Signal(os.Interrupt) }, time.Minute
	return i
}

// expect starts the process if need be, and waits for it to end with the given code.
func (i *invocation) expect(t *testing.T, code int) *invocation {
	t.Helper()
	if i.Process == nil {
		if err := i.Start(); err != nil {
			t.Fatal(err)
		}
	}
	if err := i.Wait(); err != nil && !errors.As(err, new(*exec.ExitError)) {
		t.Fatal(err)
	}
	if got := i.ProcessState.ExitCode(); got != code {
		t.Fatalf("%v exited %d, want %d\n%s\n%s", i.Args[1:], got, code, &i.stderr, &i.stdout)
	}
	return i
}

// harness runs the harness in dir, and demands an exit code.
func harness(t *testing.T, dir string, code int, args ...string) *invocation {
	t.Helper()
	return command(t, dir, args...).expect(t, code)
}

// copyPlan puts one of the plans that fail by construction into dir, as plan.json.
func copyPlan(t *testing.T, name, dir string) {
	t.Helper()
	writeAll(t, dir, "plan.json", readText(t, "testdata", "plans", name+".json"))
}

func mustContain(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

func readResult(t *testing.T, path ...string) *store.Result {
	t.Helper()
	result, err := store.ReadResult(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// mustJudge demands a verdict of the named check, and returns the check.
func mustJudge(t *testing.T, result *store.Result, name string, verdict checker.Verdict) checker.Check {
	t.Helper()
	for _, check := range result.Checks {
		if check.Name == name && check.Verdict == verdict {
			return check
		}
	}
	t.Fatalf("want %s to be %s; got %+v", name, verdict, result.Checks)
	return checker.Check{}
}
