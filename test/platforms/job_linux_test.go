package platforms

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/reports/store"
)

// A job is a folder with the harness and a script of steps. A platform shows it as /job to a user who is not root.
// That user runs the script, which leaves all that came of it in the subfolder out.
type job struct {
	dir string
}

const stepsPreamble = `cd /job
export PATH=/job:$PATH
step() {
	name=$1
	shift
	"$@" >"out/$name.txt" 2>&1
	echo $? >"out/$name.code"
	echo "$(date +%T) $name: exit status $(cat "out/$name.code")"
}
`

// newJob builds the harness. The job's folder is kept if the test fails, since it holds the runs.
func newJob(t *testing.T) *job {
	t.Helper()
	dir, err := os.MkdirTemp("", "faultline-platform-")
	must(t, err)
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("the runs are kept in %s", filepath.Join(dir, "out"))
			return
		}
		must(t, os.RemoveAll(dir))
	})
	must(t, os.Mkdir(filepath.Join(dir, "out"), 0o755))
	must(t, os.WriteFile(filepath.Join(dir, "steps.sh"), []byte(stepsPreamble), 0o644))
	run(t, "go", "build", "-ldflags=-s -w", "-o", dir, "../../cmd/harness")
	return &job{dir}
}

// add appends a step, which is one simple command of the shell.
func (j *job) add(t *testing.T, name, command string) {
	t.Helper()
	script := read(t, j.dir, "steps.sh") + fmt.Sprintf("step %s %s\n", name, command)
	must(t, os.WriteFile(filepath.Join(j.dir, "steps.sh"), []byte(script), 0o644))
}

// addRun appends a step that is 'harness run' with the given flags.
func (j *job) addRun(t *testing.T, name, flags string) {
	t.Helper()
	j.add(t, name, fmt.Sprintf("harness run --out out/%s %s", name, flags))
}

// expect demands of a step that was carried out an exit code, and some parts of what it printed.
func (j *job) expect(t *testing.T, name string, code int, parts ...string) (printed string) {
	t.Helper()
	printed = read(t, j.dir, "out", name+".txt")
	t.Logf("%s printed:\n%s", name, printed)
	if got := strings.TrimSpace(read(t, j.dir, "out", name+".code")); got != strconv.Itoa(code) {
		t.Errorf("%s exited %s, want %d", name, got, code)
	}
	// Tables are padded with spaces.
	words := strings.Join(strings.Fields(printed), " ")
	for _, part := range parts {
		if !strings.Contains(words, part) {
			t.Errorf("%s did not print %q", name, part)
		}
	}
	return printed
}

// result reads the result of a step that addRun made.
func (j *job) result(t *testing.T, name string) *store.Result {
	t.Helper()
	result, err := store.ReadResult(filepath.Join(j.dir, "out", name))
	must(t, err)
	return result
}
