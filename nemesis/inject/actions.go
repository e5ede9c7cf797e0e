package inject

import "github.com/faultline-harness/faultline/nemesis"

// precedesUntried reports whether the edge begins an action, during which a kind begins that has yet to strike a
// system that serves. The wait before the action is then the only one that this kind gets.
func (p *pacer) precedesUntried(e nemesis.Edge) bool {
	action := p.plan.Steps[e.Step]
	if p.kinds.Of(action.Fault).Action == nil {
		return false
	}
	for i, step := range p.plan.Steps {
		if step.Fault != "" && step.At >= action.At && step.At < action.At+action.For && p.untried(nemesis.Edge{Step: i}) {
			return true
		}
	}
	return false
}
