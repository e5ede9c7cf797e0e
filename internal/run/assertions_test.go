package run

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/reports/store/judge"
)

const assertingSystem = `
nodes: 1
binary: ./node.sh
pack: [./v1]
args: [FLAWED]
user: nobody
port: 8080
restart: always
fatal: [INVARIANT]
not_fatal: [INVARIANT holds]
client:
  http:
    read: {method: POST, path: /read, body: '{"key": {{.Key}}}'}
    write: {method: POST, path: /write, body: '{"key": {{.Key}}, "value": {{.Value}}}'}
`

// Each life empties the SDK's file, as most SDKs do. With the flaw, the first fails an assertion,
// the second crashes, and the third logs a fatal line.
const assertingNode = `#!/bin/sh
assert() {
	printf '{"antithesis_assert":{"hit":true,"must_hit":true,"assert_type":"%s","id":"%s","condition":%s}}\n' "$@" >> "$ANTITHESIS_SDK_LOCAL_OUTPUT"
}
: > "$ANTITHESIS_SDK_LOCAL_OUTPUT"
assert sometimes "a snapshot is sent" false
echo "INVARIANT holds"
echo "panic: a value that a client wrote"
if [ ! -e /data/first ]; then
	: > /data/first
	assert sometimes "the log is replayed" false
	if $1; then assert always "terms only grow" false; else assert always "terms only grow" true; fi
elif $1 && [ ! -e /data/second ]; then
	: > /data/second
	sh -c 'kill -SEGV $$'
	exit
else
	assert sometimes "the log is replayed" true
	if $1; then echo "replaying"; echo "INVARIANT VIOLATED"; fi
fi
exec ./v1
`

func runAsserting(t *testing.T, dir, flawed string) *Outcome {
	t.Helper()
	text, err := os.ReadFile("testdata/flaws/assertions.json")
	if err != nil {
		t.Fatal(err)
	}
	for name, content := range map[string]string{
		"plan.json": string(text), "node.sh": assertingNode, "assertions.yaml": strings.Replace(assertingSystem, "FLAWED", flawed, 1),
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o755); err != nil {
			t.Fatal(err)
		}
	}
	p, s, err := setup.Load(filepath.Join(dir, "plan.json"))
	if err != nil {
		t.Fatal(err)
	}
	s.Nodes[0].Rights.ReadOnlyRoot = true
	outcome, err := Execute(t.Context(), p, s, Options{Out: filepath.Join(t.TempDir(), "run")})
	if err != nil {
		t.Fatal(err)
	}
	return outcome
}

func TestSlowAssertionsCatchTheirFlawsAndPassTheSoundTwin(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	dir := buildFlawed(t)
	sound := runAsserting(t, dir, "false").Result
	if unmet := checkOf(sound, checker.Assertions).Unmet; sound.Verdict != checker.Pass || len(unmet) != 1 {
		t.Errorf("the sound twin: %+v", sound.Checks)
	}

	flawed := runAsserting(t, dir, "true")
	again, err := judge.Run(t.Context(), flawed.Dir, checker.Options{})
	if err != nil {
		t.Fatal(err)
	}
	if again.Verdict != checker.Violation || checkOf(again, "nodes").Detail != "n1 died; see the check assertions" {
		t.Errorf("judged again: %+v", again.Checks)
	}
	page, pageErr := os.ReadFile(filepath.Join(flawed.Dir, store.ReportFile))
	log, logErr := os.ReadFile(filepath.Join(flawed.Dir, store.LogsDir, "assertions.log"))
	if pageErr != nil || logErr != nil {
		t.Fatal(pageErr, logErr)
	}
	for where, text := range map[string]string{
		"check": checkOf(flawed.Result, checker.Assertions).Detail, "page": string(page), "log": string(log),
	} {
		for _, want := range []string{"terms only grow", "n1 crashed with a segfault", "replaying", "INVARIANT VIOLATED"} {
			if !strings.Contains(text, want) {
				t.Errorf("the %s lacks %q: %+v", where, want, flawed.Result.Checks)
			}
		}
	}
	if _, gaps, _ := strings.Cut(string(page), `id="gaps"`); !strings.Contains(gaps, "a snapshot is sent") || strings.Contains(gaps, "is replayed") {
		t.Errorf("not exercised: %.1500s", gaps)
	}
}
