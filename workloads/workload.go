package workloads

import (
	"cmp"
	"slices"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/text/names"
)

// registered lists every workload. Each has a file of its own.
var registered = []*Workload{
	&consensus,
	&inputs,
	&register,
	&readWrite,
	&set,
	&counter,
	&bank,
	&queue,
	&listAppend,
	&twoStep,
	&script,
}

// A Workload is all that the harness knows of one way to call a system.
type Workload struct {
	name, summary string
	// model names the check of its histories. If it is empty, the checker infers
	// the model from the operations.
	model      string
	operations []*operation
	// open says that it has any other operation as well.
	open bool
	// warmUp returns a call that shows, on a key of no importance, that the
	// system has begun to serve.
	warmUp func(key int64) Op
	// look returns the call that shows what a key holds, and changes nothing.
	look func(key int64) Op
	// maxCalls is how many calls a run may make and still be checked, if that is
	// fewer than defaultMaxCalls.
	maxCalls int
	// singleKey says that the workload can do without rotating its keys.
	singleKey bool
	// start makes the source of one run's calls. It is nil for a workload whose
	// calls are all steps of the plan.
	start func(*state) source
}

// A source draws the rounds of one run. It embeds *state, and replaces the
// methods that it needs to.
type source interface {
	round(calls []Call) []Call
	ended(call Call, outcome history.Type, result history.Value)
	sweep() []Call
	crashed()
}

// Workloads lists every workload.
func Workloads() []*Workload { return slices.Clone(registered) }

// Lookup returns the workload with the given name.
func Lookup(name string) (*Workload, error) {
	var valid []string
	for _, w := range registered {
		if w.name == name {
			return w, nil
		}
		valid = append(valid, w.name)
	}
	return nil, exit.Bad(names.Unknown("workload", name, valid))
}

// Name returns the name by which flags, plans and system files ask for w.
func (w *Workload) Name() string { return w.name }

// Summary says in a line what w does.
func (w *Workload) Summary() string { return w.summary }

// Model names the checker's model for w, or is "" if the operations imply it.
func (w *Workload) Model() string { return w.model }

// Scripted reports whether w makes no calls but those that a plan spells out.
func (w *Workload) Scripted() bool { return w.start == nil }

// FitsOneKey reports whether w can run on a system that has only the key 0.
func (w *Workload) FitsOneKey() bool { return w.singleKey }

// WarmUp returns a call that succeeds once the system serves, for the given key.
// If the system has only the one key, it just looks at that. A scripted workload has none.
func (w *Workload) WarmUp(key int64, oneKey bool) Op {
	if oneKey && w.singleKey {
		return w.look(0)
	}
	return w.warmUp(key)
}

// onKey returns a function that gives op any key.
func onKey(op Op) func(key int64) Op {
	return func(key int64) Op {
		return Op{F: op.F, Key: key, Value: op.Value, Old: op.Old, Arg: op.Arg}
	}
}

// defaultMaxCalls is half of what a run can check within its memory limit.
const defaultMaxCalls = 5_000_000

// MaxCalls returns how many calls a run may make and still have its history checked.
func (w *Workload) MaxCalls() int { return cmp.Or(w.maxCalls, defaultMaxCalls) }

// Admit returns an error if a plan of this workload cannot spell out op.
func (w *Workload) Admit(op Op) error {
	if operation := w.operation(op.F); operation != otherOperation {
		return operation.argument.admit(op)
	}
	if w.open {
		return nil
	}
	var valid []string
	for _, operation := range w.operations {
		valid = append(valid, operation.name)
	}
	return names.Unknown("operation of the workload "+w.name+":", op.F, valid)
}

func (w *Workload) operation(name string) *operation {
	for _, operation := range w.operations {
		if operation.name == name {
			return operation
		}
	}
	return otherOperation
}
