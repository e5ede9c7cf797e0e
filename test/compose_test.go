package test

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
)

func TestAComposeFileRunsAndReplaysElsewhere(t *testing.T) {
	t.Parallel()
	dir := starterWith(t, "plan.json", twoNodePlan("power", `"n1"`, "60s"), ".env", "GREETING=hello", "system.yaml", `
services:
  primary: &node
    image: store
    command: node.sh primary:8080 primary:8080
    user: "1234"
    environment: [GREETING]
    expose: [8080]
    volumes: [state:/data, ./conf:/conf]
    healthcheck: {test: [CMD, sh, -c, test -e /data/formatted]}
    depends_on: {format: {condition: service_completed_successfully}}
  backup:
    <<: *node
    command: node.sh backup:8080 primary:8080
    volumes: [./conf:/conf]
    healthcheck: {disable: true}
    depends_on: {primary: {condition: service_healthy}}
  format:
    image: tool
    command: [sh, -c, "echo formatting; : > /state/formatted"]
    volumes: [state:/state]
    x-faultline: {binary: sh}
volumes: {state: {}}
x-faultline:
  binary: ./node.sh
  pack: [harness, sh]
  files: {/etc/key: {text: "a key\n", mode: "0400"}}
  client: {program: [python3, client.py]}
  public: [GREETING]
`, "conf/motto", "from a bind mount\n", "node.sh", `#!/bin/sh
read motto < /conf/motto
read key < /etc/key
echo "$GREETING $motto, with $key"
echo changed > /conf/motto
`+serveDemo)
	output := harness(t, dir, exit.Pass, "run", "--plan", "plan.json", "--out", "run").stderr.String()
	mustContain(t, output, "n1 is primary, n2 is backup")
	mustContain(t, readText(t, dir, "run/logs/setup.log"), "formatting")
	mustContain(t, readText(t, dir, "conf/motto"), "from a bind mount")

	moved := filepath.Join(t.TempDir(), "moved")
	if err := os.Rename(filepath.Join(dir, "run"), moved); err != nil {
		t.Fatal(err)
	}
	if err := os.RemoveAll(dir); err != nil {
		t.Fatal(err)
	}
	harness(t, moved, exit.Pass, "replay", ".", "--out", "again")
	mustContain(t, readText(t, moved, "again/logs/n2.log"), "hello from a bind mount, with a key", "Read-only file system")
}

func TestSlowOurOwnComposeFileIsBuiltAndPasses(t *testing.T) {
	testenv.Slow(t)
	testenv.Docker(t)
	dir := t.TempDir()
	for _, name := range []string{"docker-compose.yml", "cmd/replica/Dockerfile"} {
		writeAll(t, dir, name, readText(t, "..", name))
	}
	run := []string{"run", "--system", "docker-compose.yml", "--faults", "kill,partition", "--duration", "8s"}
	mustContain(t, harness(t, dir, exit.CouldNotRun, run...).stderr.String(), `docker-compose.yml:`, "make build")

	build := exec.Command("go", "build", "-tags", "netgo", "-o", filepath.Join(dir, "cmd/replica/replica"), "../cmd/replica")
	build.Env = append(os.Environ(), "GOOS=linux")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatal(err, string(output))
	}
	harness(t, dir, exit.Pass, run...)
}
