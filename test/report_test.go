package test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/testkit/sample"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
)

// The reader of a bundle has nothing but the bundle and the harness: no engine,
// and none of the folders that it was made from.
func TestBundleTakesAFailureToItsReader(t *testing.T) {
	tar := testenv.Program(t, "tar", "tar")
	maker, reader := t.TempDir(), t.TempDir()
	t.Setenv("DOCKER_HOST", "unix://"+filepath.Join(reader, "no-engine.sock"))
	bundle := filepath.Join(reader, "night.tar.gz")
	copyPlan(t, "amnesia", maker)
	harness(t, maker, exit.Violation, "sim", "--plan", "plan.json", "--out", "found")
	made := harness(t, maker, exit.Violation, "report", "found", "--out", "report", "--bundle", bundle)
	mustContain(t, made.stdout.String(), "VIOLATION", "killed", "to propose", "harness replay --sim found", "report/report.html")
	harness(t, maker, exit.BadInput, "report", "found", "--bundle", bundle)
	sample.Must(t, os.RemoveAll(filepath.Join(maker, "found")))

	mustContain(t, harness(t, reader, exit.Pass, "verify", bundle).stdout.String(), "VERIFIED", "VIOLATION", "1 of 1")
	harness(t, reader, exit.BadInput, "verify", bundle, "--max-size", "10KiB")
	sample.Must(t, exec.Command(tar, "-xzf", bundle, "-C", reader).Run())
	unpacked := filepath.Join(reader, "night")
	printed := regexp.MustCompile(`(?m)^harness (replay .*)$`).FindStringSubmatch(sample.Read(t, unpacked, "summary.md"))
	if printed == nil {
		t.Fatal("the summary has no command")
	}
	harness(t, unpacked, exit.Violation, strings.Fields(printed[1])...)

	sample.Must(t, os.Truncate(bundle, int64(len(sample.Read(t, bundle))/2)))
	mustContain(t, harness(t, reader, exit.BadInput, "verify", bundle).stderr.String(), "cut short", "runs/1-found/")
}
