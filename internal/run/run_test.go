package run

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/internal/text/progress"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nemesis/inject"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

// execute runs a script on three replicas.
func execute(t *testing.T, defect, duration, steps string, options Options) *store.Result {
	t.Helper()
	path := filepath.Join(t.TempDir(), "plan.json")
	text := fmt.Sprintf(`{"format": 1, "seed": 1, "system": {"name": "twostep-object", "nodes": 3, "e": 1, "f": 1, "defect": %q},
		"workload": {"name": "script", "clients": 0, "timeout": "20s", "recovery": "30s"}, "duration": %q, "steps": [%s]}`, defect, duration, steps)
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	p, s, err := setup.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	options.Out = filepath.Join(t.TempDir(), "run")
	outcome, err := Execute(t.Context(), p, s, options)
	if err != nil {
		t.Fatal(err)
	}
	saved, err := store.ReadResult(outcome.Dir)
	if err != nil || saved.Verdict != outcome.Result.Verdict {
		t.Fatalf("the saved result differs from %s: %v, %v", outcome.Result.Verdict, saved, err)
	}
	return saved
}

func checkOf(result *store.Result, name string) checker.Check {
	for _, check := range result.Checks {
		if check.Name == name {
			return check
		}
	}
	return checker.Check{}
}

func TestFaultsCompose(t *testing.T) {
	testenv.Docker(t)
	t.Parallel()
	// n1 is killed while delayed and frozen, loses power while down, has its delay
	// healed while down, and restarts into a partition that two steps ask for.
	cut := `"fault": "partition", "wait": true, "links": [{"from": ["n1"], "to": ["n2", "n3"], "cut": true}, {"from": ["n2", "n3"], "to": ["n1"], "cut": true}]`
	result := execute(t, "", "1s", `
		{"at": "0s", "call": {"node": "n2", "f": "propose", "key": 1, "value": 1}},
		{"at": "10ms", "for": "40ms", "fault": "delay", "wait": true, "links": [{"from": ["n1", "n2"], "to": ["n1", "n3"], "delay": "30ms"}]},
		{"at": "20ms", "for": "80ms", "fault": "pause", "wait": true, "nodes": ["n1"]},
		{"at": "30ms", "for": "50ms", "fault": "kill", "wait": true, "nodes": ["n1"]},
		{"at": "40ms", "for": "30ms", "fault": "power", "wait": true, "nodes": ["n1"], "torn": true},
		{"at": "60ms", "for": "800ms", `+cut+`},
		{"at": "65ms", "for": "50ms", `+cut+`},
		{"at": "200ms", "call": {"node": "n1", "f": "propose", "key": 2, "value": 2}}`, Options{})
	if result.Verdict != checker.Pass || len(result.Evidence) != 6 {
		t.Fatalf("%+v\n%+v", result.Checks, result.Evidence)
	}
	if kill, partition := result.Evidence[2], result.Evidence[4]; partition.Start > kill.End || partition.End < kill.End {
		t.Errorf("n1 did not restart into the partition: %+v, %+v", kill, partition)
	}
}

// A saboteur says yes to every fault, and does nothing, except that it kills n2.
type saboteur struct {
	nodes.Cluster
	nodes.Pauser
	nodes.PowerCutter
}

func (s saboteur) Kill(node int) error {
	if node != 1 {
		return nil
	}
	return s.Cluster.Kill(node)
}

func (saboteur) SetPaused(int, bool) error                     { return nil }
func (saboteur) FreezeDisk(int) error                          { return nil }
func (saboteur) CutPower(int, int64, bool) (agent.Loss, error) { return agent.Loss{}, nil }

// An undoing network takes back every change, behind the fabric's back.
type undoing struct {
	inject.Network
	behind inject.Network
}

func (u undoing) Apply(ctx context.Context, matrix plan.Matrix) error {
	return errors.Join(u.Network.Apply(ctx, matrix), u.behind.Apply(ctx, matrix), u.behind.Apply(ctx, plan.Compose(len(matrix))))
}

func TestAFaultThatDidNotTakeEffectIsInconclusive(t *testing.T) {
	testenv.Docker(t)
	t.Parallel()
	link := `"wait": true, "links": [{"from": ["n1"], "to": ["n2"], `
	result := execute(t, "", "1s", `
		{"at": "0s", "call": {"node": "n2", "f": "propose", "key": 1, "value": 1}},
		{"at": "10ms", "for": "5ms", "fault": "kill", "wait": true, "nodes": ["n1"]},
		{"at": "20ms", "for": "5ms", "fault": "pause", "wait": true, "nodes": ["n1"]},
		{"at": "30ms", "for": "5ms", "fault": "power", "wait": true, "nodes": ["n2"]},
		{"at": "40ms", "for": "5ms", "fault": "partition", `+link+`"cut": true}]},
		{"at": "50ms", "for": "5ms", "fault": "delay", `+link+`"delay": "20ms"}]},
		{"at": "60ms", "for": "5ms", "fault": "packet", `+link+`"loss": 0.3}]},
		{"at": "70ms", "for": "5ms", "fault": "links", `+link+`"delay": "40ms"}]}`,
		Options{intercept: func(c nodes.Cluster, network inject.Network) (nodes.Cluster, inject.Network) {
			return saboteur{c, c.(nodes.Pauser), c.(nodes.PowerCutter)}, undoing{network, inject.NewNetwork(c.Agents())}
		}})
	if result.Verdict != checker.Inconclusive || checkOf(result, "linearizable").Verdict != checker.Pass || len(result.Evidence) != len(nemesis.Builtin().Fair()) {
		t.Fatalf("%+v\n%+v", result.Checks, result.Evidence)
	}
	for _, evidence := range result.Evidence {
		if evidence.Proved || result.Faults[evidence.Fault] != 0 || !strings.Contains(evidence.Measured, evidence.Nodes[0]) {
			t.Errorf("a sabotaged fault was counted, or its problem not told: %+v", evidence)
		}
	}
}

type withoutFreezer struct{ saboteur }

func (withoutFreezer) TryPause() error { return errors.New("there is no freezer") }

func TestAFaultThatTheEngineLacksIsLeftOutOnlyIfNobodyAskedForIt(t *testing.T) {
	for faults, refused := range map[string]bool{"": false, "kill,pause": true} {
		p, s, err := setup.Prepare(setup.Request{Faults: faults})
		if err != nil {
			t.Fatal(err)
		}
		var said strings.Builder
		r := &session{plan: p, subject: s, dir: t.TempDir(), display: progress.New(&said)}
		_, err = r.newNemesis(withoutFreezer{}, nil)
		if refused {
			if err == nil || !strings.Contains(err.Error(), "pause fault cannot work here: there is no freezer") {
				t.Errorf("asked for by name: %v", err)
			}
			continue
		}
		saved, readErr := plan.Read(filepath.Join(r.dir, store.PlanFile))
		if err != nil || readErr != nil || len(saved.Faults()) != len(p.Faults())-1 || !strings.Contains(said.String(), "pause is left out") {
			t.Errorf("by default: %v, %v; it said %q", err, readErr, &said)
		}
	}
}
