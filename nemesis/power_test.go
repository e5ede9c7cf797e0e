package nemesis

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/nodes/stray"
	"github.com/faultline-harness/faultline/plan"
)

// fakeDisks is three nodes that make the given file operations as soon as they are armed.
type fakeDisks struct {
	Cluster
	makes   []plan.FileEvent
	outside map[int]stray.Files
	down    int

	mutex  sync.Mutex
	log    []string
	losses [3]agent.Loss
}

func (f *fakeDisks) note(action string, node int, change func(*agent.Loss)) error {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	f.log = append(f.log, action+" "+plan.NodeName(node))
	change(&f.losses[node])
	return nil
}

func (f *fakeDisks) Kill(node int) error    { return f.note("kill", node, func(*agent.Loss) {}) }
func (f *fakeDisks) Restart(node int) error { return f.note("restart", node, func(*agent.Loss) {}) }
func (f *fakeDisks) State(node int) (nodes.State, error) {
	return nodes.State{Running: node+1 != f.down}, nil
}

func (f *fakeDisks) OutOfReach(node int) (stray.Files, error) { return f.outside[node], nil }

func (f *fakeDisks) Unplug(node int) error { return f.note("unplug", node, func(*agent.Loss) {}) }

func (f *fakeDisks) FreezeDisk(node int) error {
	return f.note("freeze", node, func(loss *agent.Loss) { loss.Stopped = true })
}

func (f *fakeDisks) ArmDisk(node int, trap agent.Trap) error {
	return f.note("arm", node, func(loss *agent.Loss) {
		if i := slices.IndexFunc(f.makes, func(e plan.FileEvent) bool { return slices.Contains(trap.Events, e) }); i >= 0 {
			*loss = agent.Loss{Stopped: true, StoppedAt: f.makes[i], StoppedFile: "/data/log"}
		}
	})
}

func (f *fakeDisks) AwaitDiskStop(ctx context.Context, node int) error {
	f.mutex.Lock()
	stopped := f.losses[node].Stopped
	f.mutex.Unlock()
	if stopped {
		return nil
	}
	<-ctx.Done()
	return ctx.Err()
}

func (f *fakeDisks) CutPower(node int, _ int64, _ bool) (lost agent.Loss, err error) {
	err = f.note("cut", node, func(loss *agent.Loss) { lost, *loss = *loss, agent.Loss{} })
	return lost, err
}

func (f *fakeDisks) actionsOn(name string) string {
	own := slices.DeleteFunc(slices.Clone(f.log), func(line string) bool { return !strings.HasSuffix(line, name) })
	return strings.ReplaceAll(strings.Join(own, " "), " "+name, "")
}

func powerHooks(t *testing.T, disks *fakeDisks) Hooks {
	hooks, err := injectPower(disks)
	if err != nil {
		t.Fatal(err)
	}
	return hooks
}

func strikeOf(step plan.Step, together ...plan.Step) Strike {
	return Strike{Step: step, Together: together, Nodes: victims(step), Findings: new(Findings)}
}

// cutTogether calls the hooks as the injector does, and returns what each step saw.
func cutTogether(t *testing.T, hooks Hooks, steps ...plan.Step) (seen []string) {
	t.Helper()
	for _, hook := range []Hook{hooks.Before, hooks.Apply} {
		seen = nil
		for _, step := range steps {
			text, err := hook(t.Context(), strikeOf(step, steps...))
			if err != nil {
				t.Fatal(err)
			}
			seen = append(seen, text)
		}
	}
	return seen
}

func powerStep(trigger *plan.Trigger, nodes ...string) plan.Step {
	return plan.Step{Fault: plan.Power, Nodes: nodes, Trigger: trigger}
}

func TestCutsOfOneMomentWaitForTheTriggerAndItsHold(t *testing.T) {
	disks := &fakeDisks{makes: []plan.FileEvent{plan.OnSync}}
	const hold = 20 * time.Millisecond
	trigger := &plan.Trigger{On: plan.OnSync, Hold: plan.Duration(hold), Within: plan.Duration(time.Hour)}
	began := time.Now()
	seen := cutTogether(t, powerHooks(t, disks), powerStep(nil, "n2", "n3"), powerStep(trigger, "n1", "n2"))
	var order []string
	for _, line := range disks.log {
		order = append(order, strings.Fields(line)[0])
	}
	if got := strings.Join(order, " "); got != "arm arm freeze freeze freeze unplug unplug unplug cut cut cut" || time.Since(began) < hold {
		t.Errorf("after %v: %v", time.Since(began), disks.log)
	}
	if !strings.Contains(seen[1], `the disk of n1 stopped at sync "/data/log"`) {
		t.Errorf("got %q", seen)
	}
}

func TestAnyTakesRareKindsFirstAndEachOnce(t *testing.T) {
	disks := &fakeDisks{makes: []plan.FileEvent{plan.AfterWrite, plan.OnSync, plan.AfterRename}}
	hooks := powerHooks(t, disks)
	for _, want := range []string{"at after-rename", "at after-write", "at sync", "did not come"} {
		trigger := &plan.Trigger{On: plan.AnyFileEvent, Within: plan.Duration(time.Millisecond)}
		if seen := cutTogether(t, hooks, powerStep(trigger, "n1")); !strings.Contains(seen[0], want) {
			t.Errorf("got %q, want %q", seen, want)
		}
	}
}

func TestACutInRecoveryArmsANodeBeforeItStarts(t *testing.T) {
	disks := &fakeDisks{makes: []plan.FileEvent{plan.AfterTruncate}, down: 2}
	trigger := &plan.Trigger{On: plan.AfterTruncate, Within: plan.Duration(time.Hour), InRecovery: true}
	cutTogether(t, powerHooks(t, disks), powerStep(trigger, "n1", "n2"))
	if disks.actionsOn("n1") != "freeze unplug kill cut arm restart freeze unplug cut" || disks.actionsOn("n2") != "freeze freeze unplug cut" {
		t.Errorf("got %v", disks.log)
	}
}

func TestOnlyStateOutOfReachFailsTheAudit(t *testing.T) {
	hooks := powerHooks(t, &fakeDisks{outside: map[int]stray.Files{1: {State: []string{"/datalog/log.1", "/datalog/log.2"}}}})
	if _, err := hooks.Audit(t.Context(), strikeOf(powerStep(nil, "n1", "n3"))); err != nil {
		t.Errorf("nodes with no state: %v", err)
	}
	_, err := hooks.Audit(t.Context(), strikeOf(powerStep(nil, "n1", "n2")))
	if want := `n2 keeps state in "/datalog" (such as "log.1"), where`; !strings.Contains(fmt.Sprint(err), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

func TestCutsThatSawNoWriteWhileAFileGrewFailTheAudit(t *testing.T) {
	for writes, want := range []string{`no power cut saw a write to a data folder, while files of n1 grew in "/var/log"`, "<nil>"} {
		disks := &fakeDisks{outside: map[int]stray.Files{0: {Grown: []string{"/var/log/app.log"}}}}
		disks.losses[1].Writes = int64(writes)
		hooks, step := powerHooks(t, disks), powerStep(nil, "n1", "n2")
		cutTogether(t, hooks, step)
		if _, err := hooks.Audit(t.Context(), strikeOf(step)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("after %d writes got %v, want %q", writes, err, want)
		}
	}
}

func TestACutAfterAnUnclearSyncIsNotProved(t *testing.T) {
	disks := &fakeDisks{losses: [3]agent.Loss{1: {UnclearSync: "/data/db"}}}
	hooks, step := powerHooks(t, disks), powerStep(nil, "n1", "n2")
	if _, err := hooks.Before(t.Context(), strikeOf(step, step)); err != nil {
		t.Fatal(err)
	}
	if _, err := hooks.Apply(t.Context(), strikeOf(step)); !strings.Contains(fmt.Sprint(err), `n2 changed "/data/db" both`) {
		t.Errorf("got %v", err)
	}
}
