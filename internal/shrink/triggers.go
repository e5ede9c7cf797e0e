package shrink

import (
	"cmp"
	"context"

	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
)

// eventsStruck returns, by step, a file event at which a disk stopped.
func eventsStruck(evidence []nemesis.Evidence) map[int]plan.FileEvent {
	events := map[int]plan.FileEvent{}
	for _, e := range evidence {
		if len(e.Files.StruckAt) > 0 {
			events[e.Step] = e.Files.StruckAt[0]
		}
	}
	return events
}

// pinTriggers makes each trigger that waits for any event wait for the one that it met in a failure.
// What "any" stands for depends on the cuts before it, and those are about to be dropped.
func pinTriggers(p *plan.Plan, f *failure) *plan.Plan {
	return cmp.Or(edited(p, func(p *plan.Plan) {
		for i, step := range p.Steps {
			event, struck := f.struckAt[i]
			if !struck || step.Trigger == nil || step.Trigger.On != plan.AnyFileEvent {
				continue
			}
			step.Trigger.On = event
			if event != plan.OnSync && event != plan.AfterWrite {
				step.Trigger.Count = 0 // the count was of all rare kinds together
			}
		}
	}), p)
}

// plainTrigger takes away a step's trigger, or else the cut before its recovery.
func (r *reducer) plainTrigger(ctx context.Context, step int) {
	if r.best.Steps[step].Trigger != nil && !r.try(ctx, func(p *plan.Plan) { p.Steps[step].Trigger = nil }) {
		r.try(ctx, func(p *plan.Plan) { p.Steps[step].Trigger.InRecovery = false })
	}
}
