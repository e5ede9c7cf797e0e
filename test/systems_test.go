package test

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/plan"
)

func TestSlowEtcdPassesAndItsSerializableReadsDoNot(t *testing.T) {
	testenv.Slow(t)
	testenv.Docker(t)
	testenv.Program(t, "etcd", "etcd-server")
	dir := t.TempDir()
	copyPlan(t, "etcd-serializable", dir)
	serializable := command(t, dir, "run", "--plan", "plan.json", "--out", "etcd-serializable")
	if err := serializable.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = serializable.Wait() }) // if the other run fails, this one still cleans up
	harness(t, dir, exit.Pass, "run", "--system", "etcd", "--workload", "register", "--faults", "partition", "--duration", "25s", "--out", "etcd")
	serializable.expect(t, exit.Violation)

	result := readResult(t, dir, "etcd")
	mustContain(t, result.Setting.Version, "etcd Version")
	if result.Faults[plan.Partition] == 0 || result.Setting.Binaries["etcd"] == "" {
		t.Errorf("faults %v, binaries %v", result.Faults, result.Setting.Binaries)
	}
	mustJudge(t, readResult(t, dir, "etcd-serializable"), "linearizable", checker.Violation)
}

func TestTheStartersBugIsCaughtAndReplaysElsewhere(t *testing.T) {
	testenv.Docker(t)
	testenv.Program(t, "python3", "python3")
	dir, moved := t.TempDir(), filepath.Join(t.TempDir(), "moved")
	harness(t, dir, exit.Pass, "init")
	mustContain(t, harness(t, dir, exit.BadInput, "init").stderr.String(), "system.yaml already exists")

	file := filepath.Join(dir, "system.yaml")
	text, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(file, bytes.Replace(text, []byte("# - --cache-reads"), []byte("- --cache-reads"), 1), 0o644); err != nil {
		t.Fatal(err)
	}
	copyPlan(t, "cache-reads", dir)
	harness(t, dir, exit.Violation, "run", "--plan", "plan.json", "--out", "bug")

	if err := os.Rename(filepath.Join(dir, "bug"), moved); err != nil {
		t.Fatal(err)
	}
	if err := os.RemoveAll(dir); err != nil {
		t.Fatal(err)
	}
	harness(t, moved, exit.Violation, "replay", ".", "--out", "again")
}
