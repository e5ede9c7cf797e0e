package run

import (
	"errors"
	"fmt"
	"slices"

	"github.com/faultline-harness/faultline/nemesis/inject"
	"github.com/faultline-harness/faultline/plan"
)

// newNemesis refuses a plan with a fault that the engine cannot do. But if nobody asked for that fault,
// it is taken out of the plan, and named.
func (r *session) newNemesis(struck inject.Nodes, network inject.Network) (*inject.Nemesis, error) {
	for {
		nemesis, err := inject.New(r.plan, struck, network)
		unable, isUnable := errors.AsType[*inject.UnableError](err)
		if !isUnable || !r.subject.Asked.DefaultFaults || len(r.plan.Faults()) == 1 {
			return nemesis, err
		}
		without := *r.plan
		without.Steps = slices.DeleteFunc(slices.Clone(without.Steps), func(step plan.Step) bool { return step.Fault == unable.Kind })
		r.plan = &without
		r.display.Say(fmt.Sprintf("note: %s is left out, since it cannot work here: %v", unable.Kind, unable.Cause))
		if err := r.savePlan(); err != nil {
			return nil, fmt.Errorf("cannot save the plan: %w", err)
		}
	}
}
