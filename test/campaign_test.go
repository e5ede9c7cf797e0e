package test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/reports/shard"
)

// withCampaign returns a new folder that holds text as night.yaml.
func withCampaign(t *testing.T, text string) string {
	t.Helper()
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "night.yaml"), []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return dir
}

// A search ends at its first violation, so the long limits cost nothing.
const twoCanaries = `
budget: 1h
matrix:
  - systems: [twostep-object]
    defects: [amnesia, no-fsync]
    faults: [all]
    engine: simulator
    duration: 5m
    expect: violation
`

func TestCampaignShardsMergeIntoABundle(t *testing.T) {
	dir := withCampaign(t, twoCanaries)
	harness(t, dir, exit.Pass, "campaign", "night.yaml", "--shard", "1/2", "--out", "shards/first")
	missing := harness(t, dir, exit.Inconclusive, "report", "shards", "--out", "half")
	mustContain(t, missing.stdout.String(), "shard 2/2 is missing")

	task := command(t, dir, "campaign", "night.yaml", "--job-shards", "2", "--out", "shards")
	task.Env = append(os.Environ(), "JOB_COMPLETION_INDEX=1")
	task.expect(t, exit.Pass)
	harness(t, dir, exit.Pass, "report", "shards/first", "shards/shard-2", "--out", "whole", "--bundle", "night.tar.gz")
	harness(t, dir, exit.Pass, "verify", "night.tar.gz")
}

func TestRedCampaignPrintsACommandThatReproduces(t *testing.T) {
	dir := withCampaign(t, "budget: 1h\nshrink: 2s\nmatrix:\n"+
		"  - {systems: [twostep-object], defects: [amnesia], faults: [kill], engine: simulator, duration: 5m}\n")
	red := harness(t, dir, exit.Violation, "campaign", "night.yaml", "--seed", "3", "--out", "night")
	printed := regexp.MustCompile(`reproduce: harness (.*)`).FindStringSubmatch(red.stdout.String())
	if printed == nil {
		t.Fatalf("no command in:\n%s", &red.stdout)
	}
	harness(t, dir, exit.Violation, strings.Fields(printed[1])...)
	report := harness(t, dir, exit.Violation, "report", "night", "--out", "report")
	mustContain(t, report.stdout.String(), "violated in twostep-object with amnesia", printed[1])
}

func TestKilledCampaignResumes(t *testing.T) {
	dir := withCampaign(t, twoCanaries+"  - {systems: [paxos], engine: simulator, duration: 10m}\n")
	args := []string{"campaign", "night.yaml", "--seed", "3", "--out", "night"}
	killed := command(t, dir, args...)
	if err := killed.Start(); err != nil {
		t.Fatal(err)
	}
	for deadline := time.Now().Add(5 * time.Minute); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if record, err := shard.Read(filepath.Join(dir, "night")); err == nil && len(record.Pending()) == 1 {
			break
		}
	}
	if err := killed.Process.Kill(); err != nil {
		t.Fatal(err)
	}
	killed.expect(t, -1)
	mustContain(t, harness(t, dir, exit.Inconclusive, "report", "night", "--out", "report").stdout.String(), "it was killed")

	resumed := harness(t, dir, exit.Inconclusive, append(args, "--budget", "1m")...)
	mustContain(t, resumed.stderr.String(), "resuming", "1 of the campaign's 3 runs to do")
	mustContain(t, resumed.stdout.String(), "its budget of 1m0s ran out", "canary caught")
}

func TestCampaignMistakeRunsNothing(t *testing.T) {
	dir := withCampaign(t, twoCanaries+"  - systems: [paxos]\n    faults: [kil]\n")
	refused := harness(t, dir, exit.BadInput, "campaign", "night.yaml", "--out", "night")
	mustContain(t, refused.stderr.String(), "night.yaml:11:", `did you mean "kill"`)
	for _, flags := range [][]string{{"--shard", "0/2"}, {"--shard", "1/99"}, {"--budget", "0s"}, {"--job-shards", "2"}} {
		harness(t, dir, exit.BadInput, append([]string{"campaign", "smoke", "--out", "night"}, flags...)...)
	}
	if entries, _ := os.ReadDir(dir); len(entries) != 1 {
		t.Errorf("bad input left %v", entries)
	}
}
