package test

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/paths"
	"github.com/faultline-harness/faultline/internal/testkit/sample"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/reports/store"
)

// listing names what an archive holds.
func listing(t *testing.T, path ...string) string {
	t.Helper()
	names, err := exec.Command(testenv.Program(t, "tar", "tar"), "-tzf", filepath.Join(path...)).Output()
	sample.Must(t, err)
	return string(names)
}

// mustHaveData returns the result of a run that has kept some file of each node.
func mustHaveData(t *testing.T, path ...string) *store.Result {
	t.Helper()
	result := readResult(t, path...)
	if len(result.Data) == 0 {
		t.Fatal("the run has kept no data")
	}
	for _, data := range result.Data {
		names := listing(t, store.DataFile(filepath.Join(path...), data.Node))
		if files := strings.Count(names, "\n") - strings.Count(names, "/\n"); files == 0 || files != data.Files {
			t.Errorf("%+v has:\n%s", data, names)
		}
	}
	return result
}

func TestSlowAViolationKeepsItsDataAndABundleOnlyIfAsked(t *testing.T) {
	testenv.Slow(t)
	testenv.Docker(t)
	t.Parallel()
	for _, name := range []string{"amnesia", "no-fsync"} { // on volumes, and on the agents' file system
		dir := t.TempDir()
		file, err := filepath.Abs("testdata/plans/" + name + ".json")
		sample.Must(t, err)
		mustContain(t, harness(t, dir, exit.Violation, "replay", file, "--out", "run").stdout.String(), "The nodes' data: run/data")
		mustBeGone(t, mustHaveData(t, dir, "run").Setting.ID)

		harness(t, dir, exit.Violation, "report", "run", "--bundle", "without.tar.gz")
		harness(t, dir, exit.Violation, "report", "run", "--bundle", "with.tar.gz", "--with-data")
		mustContain(t, listing(t, dir, "with.tar.gz"), "data/n3.tar.gz")
		if names := listing(t, dir, "without.tar.gz"); strings.Contains(names, "data/") {
			t.Errorf("the bundle has:\n%s", names)
		}
	}
}

func TestSlowASimulatedViolationKeepsItsData(t *testing.T) {
	simulable(t, ".")
	dir := t.TempDir()
	harness(t, dir, exit.Violation, "sim", "--whole-server", "-f", "1", "--defect", "amnesia", "--faults", "kill", "--budget", "5m", "--out", "found")
	mustHaveData(t, dir, "found")
}

func TestSlowAKeptClusterHoldsItsFaultsUntilItIsCleaned(t *testing.T) {
	testenv.Slow(t)
	testenv.Docker(t)
	t.Parallel()
	dir := t.TempDir()
	writeAll(t, dir, "plan.json", `{"format": 3, "seed": 1, "system": {"name": "twostep-object", "nodes": 3, "e": 1, "f": 1},
		"workload": {"name": "consensus", "clients": 0, "timeout": "10s", "recovery": "30s"}, "duration": "1h", "steps": [
		{"at": "0s", "call": {"node": "n1", "f": "propose", "key": 1, "value": 10}},
		{"at": "1s", "for": "50m", "fault": "power", "nodes": ["n1"]},
		{"at": "2s", "for": "50m", "fault": "pause", "nodes": ["n2"]}]}`)
	mustContain(t, harness(t, dir, exit.BadInput, "replay", "plan.json", "--keep-at", "3").stderr.String(), "steps 0 to 2")
	mustContain(t, harness(t, dir, exit.BadInput, "replay", "plan.json", "--keep", "--times", "2").stderr.String(), "one cluster")

	said := harness(t, dir, exit.Inconclusive, "replay", "plan.json", "--keep-at", "2", "--out", "run").stdout.String()
	result := readResult(t, dir, "run")
	id := result.Setting.ID
	defer func() {
		mustContain(t, harness(t, dir, exit.Pass, "clean", id).stdout.String(), "removed the kept cluster of run "+id)
		mustBeGone(t, id)
		if mounts, _ := os.ReadFile("/proc/self/mounts"); strings.Contains(string(mounts), id) {
			t.Errorf("a mount of %s is left:\n%s", id, mounts)
		}
	}()
	mustContain(t, said, "INCONCLUSIVE: harness: stopped at steps[2]", "faults that still hold: pause, power", "gdb -p", "harness clean "+id)
	mustContain(t, mustJudge(t, result, "harness", checker.Inconclusive).Detail, "stopped at steps[2]")
	if paths.Exists(filepath.Join(dir, "run", store.DataDir)) {
		t.Error("data is kept without a violation")
	}
	var states []string
	for _, c := range containersOf(t, id) {
		states = append(states, strings.TrimPrefix(c.Names[0], "/faultline-"+id+"-")+" "+c.State)
	}
	slices.Sort(states)
	// n1 has no power, so it is not among those that run.
	if got := strings.Join(states, ", "); got != "n1-agent running, n2 paused, n2-agent running, n3 running, n3-agent running" {
		t.Error(got)
	}
}
