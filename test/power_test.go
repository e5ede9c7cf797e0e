package test

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/plan"
)

// editedStarter writes the starter into a fresh folder, with pairs of old and new text replaced.
func editedStarter(t *testing.T, pairs ...string) (dir string) {
	dir = starterWith(t)
	writeAll(t, dir, "system.yaml", strings.NewReplacer(pairs...).Replace(readText(t, dir, "system.yaml")))
	return dir
}

// cutAll replays one cut of all three nodes of the system in dir, after a write.
func cutAll(t *testing.T, dir string, code int) {
	t.Helper()
	const text = `{"format": 2, "system": {"name": "demo", "file": "system.yaml", "nodes": 3}, "duration": "1s",
		"workload": {"name": "register", "clients": 2, "timeout": "2s", "recovery": "1m"},
		"steps": [{"at": "300ms", "for": "10ms", "fault": "power", "nodes": ["n1", "n2", "n3"], "wait": true,
			"trigger": {"on": "sync", "count": 2, "within": "20s"}}]}`
	writeAll(t, dir, "plan.json", text)
	harness(t, dir, code, "replay", "plan.json", "--out", "run")
}

// The followers of the starter have no state at all.
func TestACutWaitsForASyncInASecondDataFolder(t *testing.T) {
	t.Parallel()
	dir := editedStarter(t, "--data={{.Data}}", "--data=/datalog", "data: /data\n", "data: [/data, /datalog]\n")
	cutAll(t, dir, exit.Pass)
	measured := readResult(t, dir, "run").Evidence[0].Measured
	mustContain(t, measured, `the disk of n1 stopped at sync "/datalog/log"`, "bytes and 0 changes to names were lost", "1 sync never returned")
	if strings.Contains(measured, " 0 bytes") {
		t.Errorf("the write before that sync was not lost: %s", measured)
	}
	mustContain(t, readText(t, dir, "run", "report.html"), "struck at these file operations: sync.", "no power cut struck: after-write.")
}

func mustBlame(t *testing.T, dir, folder string) {
	t.Helper()
	cutAll(t, dir, exit.Inconclusive)
	mustContain(t, mustJudge(t, readResult(t, dir, "run"), "faults", checker.Inconclusive).Detail, `n1 keeps state in "`+folder+`"`)
}

func TestStateOutOfReachMakesPowerInconclusive(t *testing.T) {
	t.Parallel()
	dir := editedStarter(t, "--data={{.Data}}", "--data=/tmp")
	mustBlame(t, dir, "/tmp")
}

func TestSlowStateInAnImagesOwnVolumeIsFound(t *testing.T) {
	testenv.Slow(t)
	testenv.Docker(t)
	const script = `{ echo "$0"; ldd "$0" | grep -o '/[^ ]*'; } | tar -chf - -T - 2>/dev/null |
		docker import -c 'VOLUME /datalog' -c "ENTRYPOINT [\"$0\"]" -`
	output, err := exec.Command("sh", "-c", script, binary(t)).Output()
	if err != nil {
		t.Fatal(err)
	}
	image := strings.TrimSpace(string(output))
	t.Cleanup(func() { _ = exec.Command("docker", "rmi", image).Run() })
	dir := editedStarter(t, "--data={{.Data}}", "--data=/datalog", "binary: harness", "image: "+image,
		"  - demo-server", "  - "+binary(t)+"\n  - demo-server")
	mustBlame(t, dir, "/datalog")
}

// In the plan n1 and n2 vote while their disks stall, so n3 decides. Then they come back without n3.
// Their kill only makes the plan wait for their return, which a step with a trigger cannot do without holding up the call.
func TestSlowSendingBeforeTheSyncIsCaught(t *testing.T) {
	testenv.Slow(t)
	testenv.Docker(t)
	dir := t.TempDir()
	copyPlan(t, "send-before-sync", dir)
	harness(t, dir, exit.Violation, "run", "--plan", "plan.json", "--out", "run")
	result := readResult(t, dir, "run")
	mustJudge(t, result, "linearizable", checker.Violation)
	if result.Faults[plan.Power] == 0 {
		t.Errorf("no cut was proved: %+v", result.Evidence)
	}
}
