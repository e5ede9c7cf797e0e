package sim_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/reports/store/judge"
	"github.com/faultline-harness/faultline/sim"
)

func violated(result *store.Result) (names []string) {
	for _, check := range result.Checks {
		if check.Verdict == checker.Violation {
			names = append(names, check.Name)
		}
	}
	return names
}

// traced returns the result of a plan, and the logs of all its nodes.
func traced(t *testing.T, p *plan.Plan) (*store.Result, string) {
	t.Helper()
	if err := p.Validate(nemesis.Builtin().Check); err != nil {
		t.Fatal(err)
	}
	var logs strings.Builder
	result, err := new(sim.Simulator).Judge(t.Context(), p, sim.Options{
		Log: func(at time.Duration, node int, line string) { fmt.Fprintln(&logs, at, plan.NodeName(node), line) },
	})
	if err != nil {
		t.Fatal(err)
	}
	return result, logs.String()
}

// Three nodes vote while their disks stall, and later come back without the other two.
func TestATriggeredCutShowsAnEarlySendToClients(t *testing.T) {
	stall := &plan.Trigger{On: plan.OnSync, Hold: 100 * ms, Within: 2000 * ms}
	late := propose(2000*ms, "n1")
	late.Call.Value = 8
	for defect, want := range map[string][]string{"": nil, consensus.SendBeforeSync: {"linearizable", judge.Invariants}} {
		result, logs := traced(t, script(defect,
			plan.Step{At: 500 * ms, For: 700 * ms, Fault: plan.Power, Nodes: everyone[:3], Trigger: stall},
			plan.Step{At: 500 * ms, For: 4000 * ms, Fault: plan.Power, Nodes: everyone[3:]},
			propose(1000*ms, "n5"), late))
		if !slices.Equal(violated(result), want) || !strings.Contains(logs, "n5 nemesis: power") {
			t.Errorf("defect %q: %+v\n%s", defect, result.Checks, logs)
		}
	}
}

func TestTheReplicaOutlivesACutAtEveryFileEvent(t *testing.T) {
	for _, event := range plan.FileEvents() {
		if event == plan.BeforeTruncate || event == plan.AfterTruncate {
			continue // the log never shortens a file
		}
		struck := false
		for seed := range int64(6) {
			p := script("")
			p.Seed, p.StrictDisk, p.Duration, p.Workload.Clients = seed, seed%2 == 0, 1500*ms, 1
			p.System.Delta, p.System.CompactAfter, p.System.BatchBytes, p.Workload.Stagger = 20*ms, 4, 8, 40*ms
			// Only a compaction that was cut off leaves a file to remove.
			trigger := &plan.Trigger{On: event, Hold: 5 * ms, Within: 900 * ms, InRecovery: event == plan.AfterRemove}
			p.Steps = []plan.Step{{At: 500 * ms, For: 100 * ms, Fault: plan.Power, Nodes: everyone, Torn: true, Trigger: trigger}}
			result, logs := traced(t, p)
			if result.Verdict != checker.Pass {
				t.Errorf("%s, seed %d: %+v", event, seed, result.Checks)
			}
			struck = struck || strings.Contains(logs, "the disk stops at "+string(event))
		}
		if !struck {
			t.Errorf("no disk stopped at %s", event)
		}
	}
}

func TestTheSeedDrawsThresholdsThatAShortRunReaches(t *testing.T) {
	thresholds := map[int]bool{}
	for seed := range int64(6) {
		p := drawn(t, setup.Request{Faults: "none", Duration: 4 * time.Second, Clients: 8, Seed: seed, ExactSeed: true})
		thresholds[p.System.CompactAfter] = true
		if _, logs := traced(t, p); !strings.Contains(logs, "compacted the log") {
			t.Errorf("seed %d never compacted: %+v", seed, p.System)
		}
	}
	if len(thresholds) < 3 {
		t.Errorf("the thresholds were only %v", thresholds)
	}
}

// harmed returns a plan in which one fault strikes every node while clients call.
func harmed(defect string, seed int64, step plan.Step) *plan.Plan {
	p := script(defect)
	p.Seed, p.Duration, p.Workload.Clients, p.System.Delta = seed, 2000*ms, 2, 20*ms
	step.At, step.For, step.Nodes = 500*ms, 300*ms, plan.NodeNames(p.System.Nodes)
	p.Steps = []plan.Step{step}
	return p
}

func TestAReplicaStopsAtHarmAndLosesNothing(t *testing.T) {
	for _, c := range []struct {
		step plan.Step
		logs string
	}{
		{plan.Step{Fault: plan.Corrupt, Damage: &plan.Damage{Kind: plan.Flip, Bytes: 8, Last: 8}}, "damaged at byte"},
		{plan.Step{Fault: plan.Corrupt, Damage: &plan.Damage{Kind: plan.Zero, Bytes: 64, Last: 64}}, "damaged at byte"},
		{plan.Step{Fault: plan.Corrupt, Damage: &plan.Damage{Kind: plan.Truncate, Bytes: 20}}, "damaged at byte"},
		{plan.Step{Fault: plan.Disk, Failure: &plan.DiskFailure{On: plan.Syncs, Error: plan.EIO, Every: 3}}, "EIO"},
		{plan.Step{Fault: plan.Disk, Failure: &plan.DiskFailure{On: plan.Writes, Error: plan.ENOSPC}}, "ENOSPC"},
		{plan.Step{Fault: plan.Disk, Failure: &plan.DiskFailure{On: plan.Syncs, Stall: 200 * ms}}, "nemesis: disk"},
	} {
		for seed := range int64(5) {
			result, logs := traced(t, harmed("", seed, c.step))
			if result.Verdict != checker.Pass || !strings.Contains(logs, c.logs) {
				t.Errorf("%+v %+v, seed %d: the logs must say %q; %+v", c.step.Damage, c.step.Failure, seed, c.logs, result.Checks)
			}
		}
	}
}
