package nemesis

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/internal/self/idle"
	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/plan"
)

// awaitTriggers returns when the power is to be cut: once each step's trigger has
// stopped a disk and its hold is over.
func (p *powerCuts) awaitTriggers(ctx context.Context, steps []plan.Step, seed int64) error {
	failures := make([]error, len(steps))
	var waits sync.WaitGroup
	for i, step := range steps {
		if step.Trigger != nil {
			waits.Go(func() { failures[i] = p.awaitTrigger(ctx, step, seed) })
		}
	}
	waits.Wait()
	return errors.Join(failures...)
}

func (p *powerCuts) awaitTrigger(ctx context.Context, step plan.Step, seed int64) error {
	trigger, nodes := *step.Trigger, victims(step)
	stopped := false
	for i, stage := range p.stagesOf(trigger) {
		arm := func(node int) error {
			return p.cluster.ArmDisk(node, agent.Trap{Events: stage.events, Count: trigger.Count})
		}
		var err error
		if trigger.InRecovery && i == 0 {
			err = p.reboot(nodes, seed, step.Torn, arm)
		} else {
			err = atOnce(nodes, arm)
		}
		if err != nil {
			return err
		}
		stopped = p.awaitFirstStop(ctx, nodes, stage.limit)
		if stopped {
			break
		}
	}
	var err error
	if !stopped {
		// The hold is of use all the same: the next sync of each node never returns.
		err = atOnce(nodes, p.cluster.FreezeDisk)
	}
	idle.For(ctx, trigger.Hold.Std())
	return err
}

// A stage is a part of a trigger's wait.
type stage struct {
	events []plan.FileEvent
	limit  time.Duration
}

// stagesOf says what a trigger waits for. One for any event lets the rare kinds
// have most of its time to themselves, since a write or a sync would always come first.
func (p *powerCuts) stagesOf(trigger plan.Trigger) []stage {
	within := trigger.Within.Std()
	if trigger.On != plan.AnyFileEvent {
		return []stage{{[]plan.FileEvent{trigger.On}, within}}
	}
	fresh := slices.DeleteFunc(plan.FileEvents(), func(event plan.FileEvent) bool { return p.struckAt[event] })
	if len(fresh) == 0 {
		fresh = plan.FileEvents()
	}
	rare := slices.DeleteFunc(slices.Clone(fresh), func(event plan.FileEvent) bool {
		return event == plan.OnSync || event == plan.AfterWrite
	})
	if len(rare) == 0 || len(rare) == len(fresh) {
		return []stage{{fresh, within}}
	}
	return []stage{{rare, within * 3 / 4}, {fresh, within / 4}}
}

// awaitFirstStop reports whether the disk of some node stopped in time.
func (p *powerCuts) awaitFirstStop(ctx context.Context, nodes []int, limit time.Duration) bool {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	stopped := make(chan bool, len(nodes))
	for _, node := range nodes {
		go func() { stopped <- p.cluster.AwaitDiskStop(ctx, node) == nil }()
	}
	for range nodes {
		if <-stopped {
			return true
		}
	}
	return false
}

// reboot cuts the power of nodes, arms them while they are down, and starts them
// again. It does not start those that another fault holds down or frozen.
func (p *powerCuts) reboot(nodes []int, seed int64, torn bool, arm func(node int) error) error {
	if err := atOnce(nodes, p.cluster.FreezeDisk); err != nil {
		return err
	}
	return atOnce(nodes, func(node int) error {
		if state, err := p.cluster.State(node); err != nil || !state.Works() {
			return err
		}
		if err := errors.Join(p.cluster.Unplug(node), p.cluster.Kill(node)); err != nil {
			return err
		}
		if _, err := p.cutOne(node, ^(seed + int64(node)), torn); err != nil {
			return err
		}
		if err := arm(node); err != nil {
			return err
		}
		return p.cluster.Restart(node)
	})
}

const (
	maxTriggerHold = plan.Duration(10 * time.Second)
	maxTriggerWait = plan.Duration(10 * time.Minute)
)

func checkTrigger(s plan.Step) error {
	t := s.Trigger
	switch {
	case t == nil:
		return nil
	case t.Count < 0:
		return plan.Flawf("/trigger/count", "must be 1 or more")
	case t.Hold < 0 || t.Hold > maxTriggerHold:
		return plan.Flawf("/trigger/hold", "must be from 0s to %v", maxTriggerHold)
	case t.Within <= 0 || t.Within > maxTriggerWait:
		return plan.Flawf("/trigger/within", "must be above 0s and at most %v, since the event may never come", maxTriggerWait)
	}
	return checkChoice("/trigger/on", "file event", t.On, append(plan.FileEvents(), plan.AnyFileEvent)...)
}
