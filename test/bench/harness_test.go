// Package bench measures the built harness beside its yardsticks.
//
// Each benchmark sets its own amount of work, so run it with -benchtime 1x, as the make targets do.
// A ratio is taken within one benchmark, where noise hits both sides alike.
package bench

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
	"github.com/faultline-harness/faultline/reports/store"
)

// root is the checkout, as seen from this package.
const root = "../.."

func must(b *testing.B, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

// A process is what one command cost, and how it ended.
type process struct {
	// cpu is the processor time of all its threads, which a busy machine changes less than took.
	took, cpu time.Duration
	// mib is the most memory that it held.
	mib     float64
	code    int
	command string
	output  []byte
}

func execute(b *testing.B, words ...string) process {
	b.Helper()
	command := exec.Command(words[0], words[1:]...)
	began := time.Now()
	output, err := command.CombinedOutput()
	if command.ProcessState == nil {
		b.Fatal(err)
	}
	peak := float64(command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)
	if runtime.GOOS == "linux" {
		peak *= 1024 // Linux counts KiB, and macOS bytes
	}
	return process{
		took: time.Since(began), mib: peak / (1 << 20), code: command.ProcessState.ExitCode(),
		command: plaintext.Command(words...), output: output,
		cpu: command.ProcessState.UserTime() + command.ProcessState.SystemTime(),
	}
}

// harness runs the binary that 'make build' made, or the one that FAULTLINE_HARNESS names.
func harness(b *testing.B, args ...string) process {
	b.Helper()
	binary := cmp.Or(os.Getenv("FAULTLINE_HARNESS"), filepath.Join(root, "bin", "harness"))
	return execute(b, append([]string{binary}, args...)...)
}

// expect ends the benchmark unless the process exited with the given code.
func (p process) expect(b *testing.B, code int) process {
	b.Helper()
	if p.code != code {
		b.Fatalf("%s exits %d, want %d:\n%s", p.command, p.code, code, p.output)
	}
	return p
}

// A passedRun is a run on containers that passed.
type passedRun struct {
	process
	*store.Result
	dir string
}

func passingRun(b *testing.B, flags ...string) passedRun {
	b.Helper()
	dir := filepath.Join(b.TempDir(), "run")
	ended := harness(b, append([]string{"run", "--out", dir}, flags...)...).expect(b, exit.Pass)
	result, err := store.ReadResult(dir)
	must(b, err)
	return passedRun{ended, result, dir}
}

func (r passedRun) seconds(stage string) float64 { return r.Setting.Took[stage].Std().Seconds() }

func median[T cmp.Ordered](samples []T) T {
	return slices.Sorted(slices.Values(samples))[len(samples)/2]
}
