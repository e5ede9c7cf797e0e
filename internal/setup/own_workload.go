package setup

import (
	"math/rand/v2"
	"slices"

	"github.com/anishathalye/porcupine"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/text/names"
	"github.com/faultline-harness/faultline/systems"
	"github.com/faultline-harness/faultline/workloads"
)

// A Workload is a way to call a system that you define, with the model that judges it.
//
// The run works on a few keys at a time. Each is an object of its own, which
// begins in the model's first state and gets about 40 calls.
type Workload struct {
	// Name goes into the plan, and to clients as Target.Workload. It must not be a built-in workload's.
	Name string
	// Next draws a call, to which the run gives its Key. Unique is a number above 0
	// that Next has not had before. It is called from one goroutine at a time.
	//
	// The history keeps the call's Arg, or else its Value, where 0 reads as none.
	// It keeps Old only for a CAS, as the list [Old, Value].
	Next func(random *rand.Rand, unique int64) workloads.Op
	// Look shows what a key holds, and changes nothing. It is the call that waits for
	// the system to serve, and the one that looks for losses after a fault. It also
	// follows every few other calls on a key, which keeps their order quick to find.
	Look workloads.Op
	// Operations may describe some of those that Next draws. Say which of them change nothing, unless
	// they are the Look or are named "read", since such a call does not show that the system serves.
	Operations []*workloads.Operation
	// Model is the object behind one key. Its Step gets a checker.Op as input and a
	// history.Value as output; checker.NewModel has the rules.
	Model porcupine.Model
}

// define returns w as a run takes it. Nil stays nil.
func (w *Workload) define() (*systems.OwnWorkload, error) {
	if w == nil {
		return nil, nil
	}
	_, unknown := workloads.Lookup(w.Name)
	switch {
	case !names.IsPlain(w.Name):
		return nil, exit.Badf("a workload needs a Name of %s, and not %q", names.Plain, w.Name)
	case unknown == nil:
		return nil, exit.Badf("%s is a built-in workload; give yours another Name", w.Name)
	case w.Next == nil || w.Look.F == "":
		return nil, exit.Badf("the workload %s needs Next, and a Look that names an operation", w.Name)
	case slices.Contains(w.Operations, nil):
		return nil, exit.Badf("the workload %s has a nil among its Operations", w.Name)
	case w.Model.Init == nil || w.Model.Step == nil && w.Model.StepContext == nil:
		return nil, exit.Badf("the Model of the workload %s needs Init and Step", w.Name)
	}
	return &systems.OwnWorkload{
		Calls: &workloads.Workload{Name: w.Name, Operations: w.Operations, Look: w.Look.OnKey, Next: w.Next},
		Model: checker.NewModel(w.Name, w.Model),
	}, nil
}
