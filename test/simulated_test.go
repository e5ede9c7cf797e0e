package test

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
)

// simulable returns the absolute path of a system file that is built from Go.
func simulable(t *testing.T, file string) string {
	t.Helper()
	testenv.Slow(t)
	if runtime.GOOS != "linux" || runtime.GOARCH != "amd64" {
		t.Skip("a system's own programs are simulated only on linux/amd64")
	}
	file, err := filepath.Abs(file)
	if err != nil {
		t.Fatal(err)
	}
	return file
}

// mustRepeat makes three short runs twice each. They may test too little to pass, but must find nothing.
func mustRepeat(t *testing.T, flags ...string) {
	t.Helper()
	done := command(t, t.TempDir(), append([]string{"sim", "--duration", "10s", "--runs", "3", "--repeat-all", "--budget", "5m"}, flags...)...)
	if err := done.Run(); err != nil && done.ProcessState.ExitCode() != exit.Inconclusive {
		t.Fatalf("%v: %v\n%s\n%s", flags, err, &done.stderr, &done.stdout)
	}
	mustContain(t, done.stdout.String(), "no violation", "3 of 3 runs had the same events again")
}

func TestSlowEverySimulatedRunRepeats(t *testing.T) {
	const faults = "pause,partition,packet"
	for _, file := range []string{"../examples/raft/hashicorp.yaml", "../examples/raft/etcd.yaml"} {
		mustRepeat(t, "--system", simulable(t, file), "--faults", "power,"+faults, "--seed", "1")
	}
	mustRepeat(t, "--system", simulable(t, "testdata/simulated/gossip.yaml"), "--faults", faults, "--seed", "1")
}

func TestSlowTheWholeReplicaCanBeSimulated(t *testing.T) {
	simulable(t, ".")
	mustRepeat(t, "--whole-server", "-f", "1", "--faults", "all", "--seed", "1")
}

func TestSlowASimulatedFindReplaysExactlyAndShrinks(t *testing.T) {
	system, dir := simulable(t, "testdata/simulated/forgetful.yaml"), t.TempDir()
	found := harness(t, dir, exit.Violation, "sim", "--system", system, "--faults", "kill,pause", "--budget", "5m", "--out", "found")
	mustContain(t, found.stdout.String(), "a second run had the same events", "harness replay found --sim")
	mustContain(t, readText(t, dir, "found", "sequence.json"), `"kind": "answer"`)

	// A replay builds nothing.
	replay := command(t, dir, "replay", "found", "--sim", "--out", "again")
	replay.Env = append(os.Environ(), "PATH=")
	mustContain(t, replay.expect(t, exit.Violation).stdout.String(), "Every event was as in the original")
	if readText(t, dir, "found", "history.jsonl") != readText(t, dir, "again", "history.jsonl") {
		t.Error("the replay has another history")
	}

	harness(t, dir, exit.Violation, "shrink", "found", "--sim", "--budget", "1m", "--out", "small")
	small, err := plan.Read(filepath.Join(dir, "small", "plan.json"), nemesis.CheckRecorded)
	if err != nil {
		t.Fatal(err)
	}
	if faults := small.Faults(); len(faults) != 1 || faults[0] != plan.Kill || small.Simulation.Stalls.Strike() {
		t.Errorf("it needs only a kill, but has %v and %+v", faults, small.Simulation)
	}
	mustJudge(t, readResult(t, dir, "small"), "linearizable", checker.Violation)

	writeAll(t, dir, "found/simulated/added", "by somebody else")
	for _, words := range [][]string{{"replay", "found", "--sim"}, {"shrink", "found", "--sim"}, {"sim", "--plan", "found"}} {
		mustContain(t, harness(t, dir, exit.BadInput, words...).stderr.String(), "--trust")
	}
}

func TestSlowASubprocessIsRefusedByName(t *testing.T) {
	done := command(t, t.TempDir(), "sim", "--system", simulable(t, "testdata/simulated/subprocess.yaml"), "--faults", "none")
	if done.Run() == nil {
		t.Error("it passed")
	}
	mustContain(t, done.stdout.String()+done.stderr.String(), "a subprocess, which cannot be simulated")
}
