package shrink

import (
	"context"
	"maps"

	"github.com/faultline-harness/faultline/plan"
)

// unusualKnobs returns p without the knobs that have their usual values, which it then gets all the same.
func unusualKnobs(p *plan.Plan, usual plan.Knobs) *plan.Plan {
	plain := *p
	for _, name := range p.Knobs.Names() {
		if p.Knobs[name] == usual[name] {
			putBack(&plain, name)
		}
	}
	return &plain
}

// putBackKnobs leaves in the plan only the knobs that the failure needs.
func (r *reducer) putBackKnobs(ctx context.Context) {
	if r.try(ctx, func(p *plan.Plan) { p.Knobs = nil }) {
		return
	}
	for _, name := range r.best.Knobs.Names() {
		r.try(ctx, func(p *plan.Plan) { putBack(p, name) })
	}
}

// putBack leaves the old map alone, since other plans share it.
func putBack(p *plan.Plan, name string) {
	p.Knobs = maps.Clone(p.Knobs)
	if delete(p.Knobs, name); len(p.Knobs) == 0 {
		p.Knobs = nil
	}
}
