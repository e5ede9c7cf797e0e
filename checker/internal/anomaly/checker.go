package anomaly

import (
	"context"
	"fmt"

	"github.com/faultline-harness/faultline/history"
)

// A Checker judges one history. An error about one event is a *Malformed.
type Checker interface {
	// Add takes the calls in the order in which they ended, and last those that
	// never did. A call is valid only during the method.
	Add(call *Call) error
	// Bytes estimates the memory that the checker holds, and will need to conclude.
	Bytes() int64
	Conclude(ctx context.Context) (Result, error)
}

// Options say what a history is held to.
type Options struct {
	Level Level
	// Run says that the history is that of one of our own runs, which makes Final
	// calls and calls no outcome unknown without need.
	Run bool
	// Initial is what a counter starts at, or a bank's total or balances.
	Initial history.Value
	// Inferred says that nobody named the model, so the history may be of another.
	Inferred bool
	// Duplicates lets a set or a queue hold twice what was put in once.
	Duplicates bool
	// Overdraft lets a bank's balances fall below zero.
	Overdraft bool
	// Converges says that the history is of a workload whose reads may lag until the final ones.
	Converges bool
	// Faults grows as the history is read.
	Faults *Faults
}

// Duplicate completes the finding of a duplicate: it is allowed, or else it says how to allow it.
func (o Options) Duplicate(f Finding) Finding {
	switch f.Allowed = o.Duplicates; {
	case f.Allowed:
	case o.Run:
		f.Detail += " (if the system promises no more, say `delivery: at-least-once` in its file)"
	default:
		f.Detail += " (if the system promises no more, give --delivery at-least-once)"
	}
	return f
}

// RefuseInitial returns an error if an initial value is given, for a model that starts empty.
func (o Options) RefuseInitial(model string) error {
	if o.Initial == (history.Value{}) {
		return nil
	}
	return fmt.Errorf("the model %s starts empty, and takes no initial value", model)
}

// A Level is an isolation level. Each one promises all that those before it do.
type Level uint8

// The levels. Where none is stated, each checker asks for what Jepsen's own does by default.
const (
	Unstated Level = iota
	ReadCommitted
	SnapshotIsolation
	Serializable
	StrictSerializable
)

var levelNames = [...]string{"", "read-committed", "snapshot-isolation", "serializable", "strict-serializable"}

func (l Level) String() string { return levelNames[l] }

// LevelNames names the levels from weakest on, beginning with the given one.
func LevelNames(weakest Level) []string { return append([]string(nil), levelNames[weakest:]...) }

// A Result is what a checker found. With no forbidden finding and no Doubt, it is a pass.
type Result struct {
	// Model is the name of the check that was made.
	Model string
	// Findings has one entry for each kind of anomaly, the gravest first.
	Findings []Finding
	// Doubt says why the history shows too little for a pass.
	Doubt string
	// Tested says what was checked.
	Tested string
	// Level is the one that transactions were held to, and RulesOut the weakest that they break, if any.
	Level, RulesOut Level
	Keys            int
	// HoldsOnPrefix says that no later call could explain the findings away.
	HoldsOnPrefix bool
	// Interrupted says that the context ended, so that there may be more to find.
	Interrupted bool
}

// A Finding is one kind of anomaly, shown by one example.
type Finding struct {
	Name string
	// Allowed says that the history is not held to a level that forbids it.
	Allowed bool
	// Count is the number of elements, reads or transactions concerned. Cycles are not counted.
	Count int
	// Detail tells the example in a sentence.
	Detail string
	Key    history.Value
	Calls  []Call
	// Cycle, if set, has for each of Calls the edge that leads on to the next.
	Cycle  []Edge
	Losses []Loss
}

// An Edge says why one transaction must come before another.
type Edge struct{ Kind, Reason string }

// A Loss is an element that vanished.
type Loss struct {
	Key, Element history.Value
	// Known is when the element was acknowledged or first seen. It vanished after
	// Present, and before Absent.
	Known, Present, Absent Moment
}
