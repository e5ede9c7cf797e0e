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
// begins in the model's first state and gets about 40 calls, or 100 from sessions.
type Workload struct {
	// Name goes into the plan, and to clients as Target.Workload. It must not be a built-in workload's.
	Name string
	// Next draws a call, to which the run gives its Key. Unique is a number above 0
	// that Next has not had before. It is called from one goroutine at a time.
	//
	// The history keeps the call's Arg, or else its Value, where 0 reads as none.
	// It keeps Old only for a CAS, as the list [Old, Value].
	Next func(random *rand.Rand, unique int64) workloads.Op
	// NewSession stands in for Next where a call depends on what came of earlier ones. It
	// starts one client on one key. A session that is a workloads.Finisher has a last phase.
	NewSession func(workloads.Caller) workloads.Session
	// Keys, if above 1, makes an object of so many keys in a row, for calls that span several.
	// A call's Key is the first of them, which is a multiple of Keys. Its Arg may name the others.
	Keys int
	// Look shows what a key holds, and changes nothing. It is the call that waits for
	// the system to serve, and the one that looks for losses after a fault. It also
	// follows every few other calls on a key, which keeps their order quick to find.
	Look workloads.Op
	// LookAt stands in for Look where that call must name the object's keys. It must be safe for concurrent use.
	LookAt func(keys []int64) workloads.Op
	// Operations may describe some of those that Next draws. Say which of them change nothing, unless
	// they are the Look or are named "read", since such a call does not show that the system serves.
	Operations []*workloads.Operation
	// Model is the object behind one key. Its Step gets a checker.Op as input and a
	// history.Value as output; checker.NewModel has the rules.
	Model porcupine.Model
}

// mostKeys keeps the keys of the warm-up below zero.
const mostKeys = 100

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
	case (w.Next == nil) == (w.NewSession == nil):
		return nil, exit.Badf("the workload %s needs Next or NewSession, and not both", w.Name)
	case (w.Look.F == "") == (w.LookAt == nil):
		return nil, exit.Badf("the workload %s needs a Look that names an operation, or LookAt, and not both", w.Name)
	case w.Keys < 0 || w.Keys > mostKeys:
		return nil, exit.Badf("the workload %s can have from 1 to %d Keys to an object, and not %d", w.Name, mostKeys, w.Keys)
	case slices.Contains(w.Operations, nil):
		return nil, exit.Badf("the workload %s has a nil among its Operations", w.Name)
	case w.Model.Init == nil || w.Model.Step == nil && w.Model.StepContext == nil:
		return nil, exit.Badf("the Model of the workload %s needs Init and Step", w.Name)
	}
	calls := &workloads.Workload{
		Name: w.Name, Operations: w.Operations, Look: w.Look.OnKey, Next: w.Next, NewSession: w.NewSession, Keys: w.Keys,
	}
	if w.LookAt != nil {
		calls.Look = func(key int64) workloads.Op { return w.LookAt(calls.KeysFrom(key)).OnKey(key) }
		// A history can declare one look by its argument, but not one for each object.
		if effects, _ := calls.Effects(); calls.Look(0).F == "" || effects.Look != nil && effects.Of(effects.Look.F).MayChange(effects.Look.Value) {
			return nil, exit.Badf("LookAt of the workload %s must give an operation that changes nothing; "+
				"list %q among its Operations, with Changes: history.Never", w.Name, calls.Look(0).F)
		}
	}
	return &systems.OwnWorkload{Calls: calls, Model: checker.NewModel(w.Name, w.Model)}, nil
}
