package test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/testkit/sample"
	"github.com/faultline-harness/faultline/reports/store"
)

// storedRun returns a folder that holds, as "run", a real run of format 1 without its page.
func storedRun(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	sample.Must(t, os.CopyFS(filepath.Join(dir, "run"), os.DirFS("testdata/run-format1")))
	return dir
}

func TestARunOfFormat1OpensWhole(t *testing.T) {
	dir := storedRun(t)
	mustContain(t, harness(t, dir, exit.Violation, "check", "run").stdout.String(), "on key 1", "1 links")
	harness(t, dir, exit.Violation, "report", "run", "--out", "report", "--bundle", "run.tar.gz")
	mustContain(t, sample.Read(t, dir, "run", store.ReportFile), "count-all-votes", "975 ms", "the leader is n1", "userspace")
	harness(t, dir, exit.Pass, "verify", "run.tar.gz")
	harness(t, dir, exit.Violation, "replay", "run", "--sim")
	harness(t, dir, exit.Pass, "replay", "run", "--sim", "--defect", "none")
}

func TestARunOfFormat2OpensWhole(t *testing.T) {
	dir := t.TempDir()
	sample.Must(t, os.CopyFS(filepath.Join(dir, "run"), os.DirFS("testdata/run-format2")))
	mustContain(t, harness(t, dir, exit.Pass, "check", "run").stdout.String(), "no answer was demanded of n1", "1 corrupt")
	harness(t, dir, exit.Pass, "report", "run", "--out", "report", "--bundle", "run.tar.gz")
	mustContain(t, sample.Read(t, dir, "run", store.ReportFile), "noticed and stopped", "reads the time off by -1h0m0s", "after-write")
	harness(t, dir, exit.Pass, "verify", "run.tar.gz")
}

func TestARunOfFormat3OpensWhole(t *testing.T) {
	dir := t.TempDir()
	sample.Must(t, os.CopyFS(filepath.Join(dir, "run"), os.DirFS("testdata/run-format3")))
	mustContain(t, harness(t, dir, exit.Pass, "check", "run").stdout.String(), "272 bytes", "no unexplained crash", "1 kill, 1 pause")
	harness(t, dir, exit.Pass, "report", "run", "--out", "report", "--bundle", "run.tar.gz")
	mustContain(t, sample.Read(t, dir, "run", store.ReportFile), "assertions", "restart")
	harness(t, dir, exit.Pass, "verify", "run.tar.gz")
}

func TestARunOfANewerFormatIsRefused(t *testing.T) {
	for file, command := range map[string]string{store.ResultFile: "check", store.PlanFile: "replay"} {
		dir := storedRun(t)
		newer := strings.Replace(sample.Read(t, dir, "run", file), `"format": 1`, `"format": 99`, 1)
		sample.Must(t, os.WriteFile(filepath.Join(dir, "run", file), []byte(newer), 0o644))
		mustContain(t, harness(t, dir, exit.BadInput, command, "run").stderr.String(), file, "99", "newer")
	}
}
