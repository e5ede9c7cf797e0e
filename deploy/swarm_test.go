//go:build linux && swarm

package deploy

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// The engine gets its own network, mounts and processes, so it cannot reach the
// machine's engine or firewall, and all that it started ends with it.
const engineScript = `
mount -t proc proc /proc
mount -t tmpfs tmpfs /run
ip link set lo up
echo '{}' >"$1/daemon.json"
exec dockerd --config-file "$1/daemon.json" --data-root "$1/data" --host "unix://$1/docker.sock" \
	--storage-driver vfs --iptables=false --exec-opt native.cgroupdriver=cgroupfs --cgroup-parent "/$2"
`

// A throwaway is a Docker engine of the test's own.
type throwaway struct{ socket string }

func startEngine(t *testing.T) throwaway {
	if os.Geteuid() != 0 {
		t.Fatal("starting dockerd takes root")
	}
	// A socket's path must be short, which that of t.TempDir may not be.
	dir, err := os.MkdirTemp("", "faultline-swarm-")
	must(t, err)
	log, err := os.Create(filepath.Join(dir, "dockerd.log"))
	must(t, err)
	daemon := exec.Command("sh", "-ec", engineScript, "sh", dir, filepath.Base(dir))
	daemon.Stdout, daemon.Stderr = log, log
	daemon.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags: syscall.CLONE_NEWNET | syscall.CLONE_NEWPID, Unshareflags: syscall.CLONE_NEWNS, Pdeathsig: syscall.SIGKILL,
	}
	must(t, daemon.Start())
	t.Cleanup(func() {
		_, _ = daemon.Process.Kill(), daemon.Wait() // it reports the kill
		if text := read(t, log.Name()); t.Failed() {
			t.Log("dockerd said:\n" + text[max(0, len(text)-4000):])
		}
		must(t, errors.Join(log.Close(), os.RemoveAll(dir), removeCgroups(filepath.Base(dir))))
	})
	engine := throwaway{filepath.Join(dir, "docker.sock")}
	for deadline := time.Now().Add(2 * time.Minute); engine.command(t.Context(), "docker", "info").Run() != nil; time.Sleep(200 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the engine did not start")
		}
	}
	return engine
}

// removeCgroups finds the engine's groups under either version of cgroups, deepest first.
func removeCgroups(name string) (err error) {
	for _, pattern := range []string{"*/" + name + "/*", "*/" + name, name + "/*", name} {
		paths, _ := filepath.Glob("/sys/fs/cgroup/" + pattern) // the patterns are valid
		for _, path := range paths {
			if info, statErr := os.Stat(path); statErr == nil && info.IsDir() {
				err = errors.Join(err, os.Remove(path))
			}
		}
	}
	return err
}

func (e throwaway) command(ctx context.Context, words ...string) *exec.Cmd {
	command := exec.CommandContext(ctx, words[0], words[1:]...)
	command.Env = slices.DeleteFunc(os.Environ(), func(entry string) bool { return strings.HasPrefix(entry, "DOCKER_") })
	command.Env = append(command.Env, "DOCKER_HOST=unix://"+e.socket, "NODE_SOCKET="+e.socket, "DOCKER_BUILDKIT=0", "WAIT_SECONDS=900")
	return command
}

func (e throwaway) run(t *testing.T, words ...string) string {
	t.Helper()
	output, err := e.command(t.Context(), words...).CombinedOutput()
	if err != nil {
		t.Fatalf("%q: %v\n%s", words, err, output)
	}
	return strings.TrimSpace(string(output))
}

const swarmCampaign = `
budget: 10m
matrix:
  - {systems: [paxos, twostep-object], sizes: [{e: 1, f: 1}], faults: ["kill,partition"], duration: 10s, clients: 32}
  - {systems: [twostep-object], defects: [amnesia], faults: [kill], engine: simulator, duration: 1m, expect: violation}
`

func TestSwarmJobRunsEveryShardOnce(t *testing.T) {
	engine := startEngine(t)
	image, shards := t.TempDir(), filepath.Join(t.TempDir(), "the shards")
	harness := filepath.Join(image, "harness")
	build := []string{"go", "-C", "..", "build", "-o", harness}
	if engine.run(t, "go", "env", "CGO_ENABLED") == "1" {
		// As static as CGO_ENABLED=0 would make it, without compiling everything again.
		build = append(build, "-ldflags=-s -linkmode=external -extldflags=-static")
	}
	engine.run(t, append(build, "./cmd/harness")...)
	engine.run(t, "docker", "build", "--tag", "faultline", "--file", "Dockerfile", image)
	engine.run(t, "docker", "swarm", "init", "--advertise-addr", "127.0.0.1", "--listen-addr", "127.0.0.1:2377")
	must(t, os.Mkdir(shards, 0o755))
	must(t, os.WriteFile(filepath.Join(shards, "job.yaml"), []byte(swarmCampaign), 0o644))

	t.Log(engine.run(t, "swarm/job.sh", "job.yaml", "3", shards, "--seed", "5"))

	for shard := 1; shard <= 3; shard++ {
		record := read(t, filepath.Join(shards, fmt.Sprint("shard-", shard), "shard.json"))
		if strings.Count(record, `"outcome"`) != 1 {
			t.Errorf("shard %d should have made one run:\n%s", shard, record)
		}
	}
	t.Log(engine.run(t, harness, "report", shards, "--out", t.TempDir()))
	if left := engine.run(t, "docker", "service", "ls", "--quiet") + engine.run(t, "docker", "volume", "ls", "--quiet"); left != "" {
		t.Errorf("left behind: %s", left)
	}
}
