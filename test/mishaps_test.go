package test

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/docker/docker/api/types/container"
	"github.com/docker/docker/api/types/filters"
	"github.com/docker/docker/api/types/volume"
	"github.com/docker/docker/client"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/nodes/docker"
	"github.com/faultline-harness/faultline/reports/store"
)

func connect(t *testing.T) *client.Client {
	t.Helper()
	e, err := client.NewClientWithOpts(client.FromEnv, client.WithAPIVersionNegotiation())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = e.Close() })
	return e
}

// containersOf lists the containers of a run that run.
func containersOf(t *testing.T, id string) []container.Summary {
	t.Helper()
	labelled := filters.NewArgs(filters.Arg("label", "faultline.run="+id))
	containers, err := connect(t).ContainerList(t.Context(), container.ListOptions{Filters: labelled})
	if err != nil {
		t.Fatal(err)
	}
	return containers
}

func mustBeGone(t *testing.T, id string) {
	t.Helper()
	if err := docker.NothingLeft(id); err != nil || id == "" {
		t.Errorf("run %q: %v", id, err)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(3 * time.Minute); !holds(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("waited in vain until " + what)
		}
	}
}

// longPlan runs three replicas for longer than any test waits, under the given steps.
func longPlan(t *testing.T, dir string, clients int, steps string) {
	t.Helper()
	text := `{"format": 1, "seed": 1, "system": {"name": "twostep-object", "nodes": 3, "e": 1, "f": 1},
		"workload": {"name": "consensus", "clients": ` + strconv.Itoa(clients) + `, "stagger": "20ms", "timeout": "2s", "recovery": "20s"},
		"duration": "6m", "steps": [` + steps + `]}`
	if err := os.WriteFile(filepath.Join(dir, "long.json"), []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
}

// startRun starts a run of the long plan, waits until its history has each of the
// given texts and some traffic, and returns the run's id.
func startRun(t *testing.T, dir string, awaited ...string) (*invocation, string) {
	t.Helper()
	progress, err := os.Create(filepath.Join(dir, "progress"))
	if err != nil {
		t.Fatal(err)
	}
	defer progress.Close()
	running := command(t, dir, "run", "--plan", "long.json", "--out", "run")
	running.Stderr = progress
	if err := running.Start(); err != nil {
		t.Fatal(err)
	}
	awaitTraffic(t, dir, awaited...)
	said, _ := os.ReadFile(progress.Name())
	return running, string(announcement.FindSubmatch(said)[1])
}

var announcement = regexp.MustCompile(`run (\w+): starting`)

func awaitTraffic(t *testing.T, dir string, awaited ...string) {
	t.Helper()
	eventually(t, "the run is under way", func() bool {
		recorded, _ := os.ReadFile(filepath.Join(dir, "run", store.HistoryFile))
		return bytes.Count(recorded, []byte(`"ok"`)) > 300 &&
			!slices.ContainsFunc(awaited, func(text string) bool { return !bytes.Contains(recorded, []byte(text)) })
	})
}

func (i *invocation) interrupt(t *testing.T) *invocation {
	t.Helper()
	if err := i.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	return i
}

// killContainer ends one container of a run that the test started.
func killContainer(t *testing.T, id, suffix string) {
	t.Helper()
	containers := containersOf(t, id)
	i := slices.IndexFunc(containers, func(c container.Summary) bool { return strings.HasSuffix(c.Names[0], suffix) })
	if err := connect(t).ContainerKill(t.Context(), containers[i].ID, "KILL"); err != nil {
		t.Fatal(err)
	}
}

func TestSlowAnInterruptHealsChecksAndCleansUpAndADeathIsReported(t *testing.T) {
	testenv.Slow(t)
	testenv.Docker(t)
	t.Parallel()
	dir := t.TempDir()
	longPlan(t, dir, 8, `{"at": "0s", "for": "5m", "fault": "pause", "nodes": ["n3"]},
		{"at": "0s", "for": "5m", "fault": "delay", "links": [{"from": ["n1"], "to": ["n2"], "delay": "10ms"}]}`)
	running, id := startRun(t, dir, `"pause"`, `"delay"`)
	killContainer(t, id, "-n2")
	running.interrupt(t).expect(t, exit.Inconclusive)

	result := readResult(t, dir, "run")
	mustJudge(t, result, "linearizable", checker.Pass)
	mustJudge(t, result, "faults", checker.Pass) // which takes their healing too
	mustContain(t, mustJudge(t, result, "harness", checker.Inconclusive).Detail, "interrupted")
	mustContain(t, mustJudge(t, result, "nodes", checker.Inconclusive).Detail, "n2 died by itself with exit status 137", "leader")
	mustBeGone(t, id)
}

func TestARunCleansUpAfterItsTerminalHasGone(t *testing.T) {
	testenv.Docker(t)
	t.Parallel()
	dir := t.TempDir()
	longPlan(t, dir, 8, "")
	reader, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	running := command(t, dir, "run", "--plan", "long.json", "--out", "run")
	running.Stderr = writer
	if err := errors.Join(running.Start(), writer.Close()); err != nil {
		t.Fatal(err)
	}
	var id string
	for lines := bufio.NewScanner(reader); id == "" && lines.Scan(); {
		if match := announcement.FindStringSubmatch(lines.Text()); match != nil {
			id = match[1]
		}
	}
	if err := reader.Close(); err != nil || id == "" {
		t.Fatalf("run %q, %v", id, err)
	}
	awaitTraffic(t, dir)
	ending := syscall.SIGHUP
	if signal.Ignored(ending) { // under nohup, which the harness respects
		ending = syscall.SIGTERM
	}
	if err := running.Process.Signal(ending); err != nil {
		t.Fatal(err)
	}
	running.expect(t, exit.Inconclusive)
	mustJudge(t, readResult(t, dir, "run"), "linearizable", checker.Pass)
	mustBeGone(t, id)
}

func TestAfterSIGKILLTheHistoryChecksAndCleanRemovesOnlyTheDeadRun(t *testing.T) {
	testenv.Docker(t)
	t.Parallel()
	liveDir, dir := t.TempDir(), t.TempDir()
	longPlan(t, liveDir, 8, "")
	longPlan(t, dir, 8, `{"at": "0s", "for": "5m", "fault": "pause", "nodes": ["n3"]}, {"at": "5m", "for": "1s", "fault": "power", "nodes": ["n1"]}`)
	live, liveID := startRun(t, liveDir)
	doomed, id := startRun(t, dir, `"pause"`)

	e, stranger := connect(t), "faultline-"+id+"-stranger"
	must := func(call func(context.Context) error) {
		t.Helper()
		if err := call(t.Context()); err != nil {
			t.Error(err)
		}
	}
	must(func(ctx context.Context) error {
		_, err := e.VolumeCreate(ctx, volume.CreateOptions{Name: stranger})
		return err
	})
	defer must(func(ctx context.Context) error { return e.VolumeRemove(ctx, stranger, false) })

	// The harness is frozen first, or it would notice the agent's end and tidy up.
	if err := doomed.Process.Signal(syscall.SIGSTOP); err != nil {
		t.Fatal(err)
	}
	killContainer(t, id, "-n1-agent") // which leaves a dead mount
	if err := doomed.Process.Kill(); err != nil {
		t.Fatal(err)
	}
	doomed.expect(t, -1)
	eventually(t, "the agents have ended by themselves", func() bool {
		return !slices.ContainsFunc(containersOf(t, id), func(c container.Summary) bool {
			return strings.HasSuffix(c.Names[0], "-agent") && c.State == container.StateRunning
		})
	})
	for _, path := range []string{"run", filepath.Join("run", store.HistoryFile)} {
		mustContain(t, harness(t, dir, exit.Inconclusive, "check", path).stdout.String(), "it was killed")
	}
	mustContain(t, readText(t, dir, "run/logs/n2.log"), "leader")

	// Only named runs are removed, since the engine may hold those of others.
	clean := func(code int, arg string) string { return harness(t, dir, code, "clean", arg).stdout.String() }
	mustContain(t, clean(exit.Pass, "--dry-run"), "would remove dead run "+id, "kept live run "+liveID)
	mustContain(t, clean(exit.Pass, liveID), "kept live run "+liveID)
	mustContain(t, clean(exit.Pass, id), "removed dead run "+id)
	clean(exit.BadInput, id)
	mustBeGone(t, id)
	if mounts, _ := os.ReadFile("/proc/self/mounts"); bytes.Contains(mounts, []byte(id)) {
		t.Errorf("a mount of %s is left:\n%s", id, mounts)
	}
	live.interrupt(t).expect(t, exit.Inconclusive)
	mustJudge(t, readResult(t, liveDir, "run"), "nodes", checker.Pass)
}

func TestSlowAFullDiskIsNoPassAndLosesNoViolation(t *testing.T) {
	testenv.Slow(t)
	testenv.Docker(t)
	t.Parallel()
	for defect, code := range map[string]int{"none": exit.Inconclusive, "amnesia": exit.Violation} {
		dir, small := t.TempDir(), t.TempDir()
		if output, err := exec.Command("mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", small).CombinedOutput(); err != nil {
			testenv.Missing(t, "a small disk takes root to mount: "+string(output))
		}
		t.Cleanup(func() { _ = exec.Command("umount", small).Run() })
		// The violation comes first, and then the calls that fill the disk.
		steps := `{"at": "0s", "call": {"node": "n1", "f": "propose", "key": 1, "value": 1}},
			{"at": "1s", "for": "1ms", "fault": "kill", "nodes": ["n1", "n2", "n3"], "wait": true},
			{"at": "1.5s", "call": {"node": "n1", "f": "propose", "key": 1, "value": 2}}`
		for i := range 6000 {
			steps += fmt.Sprintf(`, {"at": "%dus", "call": {"node": "n2", "f": "propose", "key": %d, "value": 1}}`, 3_000_000+100*i, i+2)
		}
		longPlan(t, dir, 0, steps)
		ran := harness(t, dir, code, "run", "--plan", "long.json", "--defect", defect, "--out", filepath.Join(small, "run"))
		mustContain(t, ran.stdout.String(), "no space left on device")
	}
}
