package sim_test

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/sim"
)

// cutAt returns when the power is first cut.
func cutAt(t *testing.T, p *plan.Plan) plan.Duration {
	t.Helper()
	result, logs := traced(t, p)
	cut := regexp.MustCompile(`(?m)^(\S+) n\d nemesis: power$`).FindStringSubmatch(logs)
	if cut == nil || len(violated(result)) > 0 {
		t.Fatalf("%+v\n%s", result.Checks, logs)
	}
	at, err := time.ParseDuration(cut[1])
	if err != nil {
		t.Fatal(err)
	}
	return plan.Duration(at)
}

func triggered(nodes []string, on plan.FileEvent, hold plan.Duration) plan.Step {
	return plan.Step{At: 500 * ms, For: 2000 * ms, Fault: plan.Power, Nodes: nodes, Trigger: &plan.Trigger{On: on, Hold: hold, Within: 1000 * ms}}
}

// These are the rules of nemesis, by which a find must replay on containers.
func TestACutComesOnceTheHoldOfEachTriggerIsOver(t *testing.T) {
	const never = plan.AfterTruncate // the log never shortens a file
	first, last := everyone[:4], everyone[4:]
	for name, c := range map[string]struct {
		steps []plan.Step
		want  plan.Duration
	}{
		"one trigger":                       {[]plan.Step{triggered(last, plan.OnSync, 100*ms)}, 700 * ms},
		"an event that does not come":       {[]plan.Step{triggered(last, never, 100*ms)}, 1600 * ms},
		"one stop keeps the other away":     {[]plan.Step{triggered(last, plan.AfterWrite, 10*ms), triggered(first, plan.OnSync, 100*ms)}, 1600 * ms},
		"one event comes, and one does not": {[]plan.Step{triggered(last, plan.OnSync, 0), triggered(first, never, 0)}, 1500 * ms},
		"two steps watch one node":          {[]plan.Step{triggered(last, never, 300*ms), triggered(last, plan.OnSync, 0)}, 900 * ms},
	} {
		if got := cutAt(t, script("", append(c.steps, propose(600*ms, "n5"))...)); got < c.want || got > c.want+5*ms {
			t.Errorf("%s: the cut came at %v, and not at %v", name, got, c.want)
		}
	}
}

func TestNoCallIsAnsweredFromDisksThatWereStoppedWithoutTheirEvent(t *testing.T) {
	_, logs := traced(t, script("", triggered(everyone, plan.AfterTruncate, 500*ms), propose(1600*ms, "n5")))
	beforeCut, _, cut := strings.Cut(logs, "nemesis: power")
	if !cut || !strings.Contains(beforeCut, "1.6s n5") || strings.Contains(beforeCut, "Propose(7)") {
		t.Errorf("n5 must get the call, and send nothing of it:\n%s", logs)
	}
}

func TestATriggerInRecoveryWaitsForTheRestart(t *testing.T) {
	step := triggered(everyone[4:], plan.AfterTruncate, 0)
	step.Trigger.InRecovery = true
	_, logs := traced(t, script("", step, propose(600*ms, "n5")))
	if at := cutAt(t, script("", step, propose(0, "n1"))); at < 2000*ms || strings.Contains(logs, "600ms n5 key 1") {
		t.Errorf("n5 must be down for a while, and then be watched for a second; the cut came at %v:\n%s", at, logs)
	}
}

func TestALongHoldIsNoFailureOfTheElection(t *testing.T) {
	for _, nodes := range [][]string{everyone[:1], everyone[:2], everyone} {
		result, logs := traced(t, script("", triggered(nodes, plan.OnSync, 5000*ms), propose(600*ms, "n1")))
		if len(violated(result)) > 0 {
			t.Errorf("%+v\n%s", result.Checks, logs)
		}
	}
}

// Otherwise a shrunk plan would leave the harness no time to arm the disks.
func TestNoiseMakesATriggerMissACallThatFollowsAtOnce(t *testing.T) {
	missed := func(gap plan.Duration) (times int) {
		for seed := range uint64(100) {
			stops := false
			options := sim.Options{
				Noise: sim.Noise{Level: 1, Seed: seed},
				Log: func(_ time.Duration, _ int, line string) {
					stops = stops || strings.Contains(line, "the disk stops at")
				},
			}
			p := script("", triggered(everyone[4:], plan.OnSync, 0), propose(500*ms+gap, "n5"))
			if _, err := new(sim.Simulator).Judge(t.Context(), p, options); err != nil {
				t.Fatal(err)
			}
			if !stops {
				times++
			}
		}
		return times
	}
	if soon, later := missed(ms), missed(100*ms); soon == 0 || later > 0 {
		t.Errorf("of 100 draws, %d missed a call after 1 ms, and %d one after 100 ms", soon, later)
	}
}
