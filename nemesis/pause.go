package nemesis

import (
	"errors"

	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
)

var pause = Kind{
	Name: plan.Pause, Default: true, Fair: true, Hint: "freeze, then thaw",
	// A frozen leader tells the most: it wakes believing that it leads.
	Weight: 1, Shapes: Shapes(nodeShapes...), Favoured: 1, Draw: DrawNodes,
	Holds: State{Frozen: true},
	Verb:  "freeze", Inject: injectPause,
	Simulate: func(Model, int, plan.Step, bool) {},
	Story: func(_ plan.Step, agree func(one, many string) string) (began, ended string) {
		return agree("is paused.", "are paused."), agree("resumes.", "resume.")
	},
}

// injectPause only makes sure that the engine has a freezer.
func injectPause(cluster Cluster) (Hooks, error) {
	pauser, ok := cluster.(nodes.Pauser)
	if !ok {
		return Hooks{}, errors.New("this cluster cannot freeze its nodes")
	}
	return Hooks{}, pauser.TryPause()
}
