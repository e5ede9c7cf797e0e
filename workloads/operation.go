package workloads

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/plan"
)

// An Operation is one kind of call.
type Operation struct {
	// Name is the F of its calls.
	Name     string
	Argument Argument
	// Changes says which of its calls change state. Only those show that a system serves.
	Changes history.Effect
	// Returns says that the history keeps the result, and not the argument again.
	Returns bool
	// Keyless says that the argument names the keys, so the history has none beside it.
	Keyless bool
	// Admit refuses a plan's call of the wrong shape. If it is nil, only AnyValue may have an Arg.
	Admit func(Op) error
}

// An Argument says where an Op carries its operation's input.
type Argument int

// The arguments.
const (
	// AnyValue is in Arg, or else in Value, where 0 reads as none.
	AnyValue Argument = iota
	NoValue
	// Number is in Value.
	Number
	// Pair is in Old and Value.
	Pair
)

// toHistory returns the value of op's invocation.
func (a Argument) toHistory(op Op) history.Value {
	switch {
	case a == NoValue:
		return history.Value{}
	case a == Pair:
		return cmp.Or(op.Arg, history.List(history.Int(op.Old), history.Int(op.Value)))
	case a == Number, op.Arg == history.Value{} && op.Value != 0:
		return history.Int(op.Value)
	}
	return op.Arg
}

// fromHistory undoes toHistory.
func (a Argument) fromHistory(input history.Value) (op Op) {
	number, _ := input.Int()
	switch pair, _ := input.List(); {
	case a == Pair && len(pair) == 2:
		op.Old, _ = pair[0].Int()
		op.Value, _ = pair[1].Int()
	case a == Number, a == AnyValue && number != 0:
		op.Value = number
	case a == AnyValue:
		op.Arg = input
	}
	return op
}

func (o *Operation) admit(op Op) error {
	if o.Admit != nil {
		return o.Admit(op)
	}
	if o.Argument != AnyValue && op.Arg != (history.Value{}) {
		return fmt.Errorf("the value of %s is a whole number of at most 64 bits, not %s", op.F, op.Arg.Brief())
	}
	return nil
}

// otherOperation stands for any operation that a workload does not list.
var otherOperation = &Operation{Returns: true}

// named returns nil if the list has no such operation.
func named(name string, list []*Operation) *Operation {
	if i := slices.IndexFunc(list, func(o *Operation) bool { return o.Name == name }); i >= 0 {
		return list[i]
	}
	return nil
}

// OperationNamed returns an operation of the built-in workloads, which agree on what a name means.
// Any other name gives the zero Operation.
func OperationNamed(name string) Operation {
	for _, w := range builtin {
		if operation := named(name, w.Operations); operation != nil {
			return *operation
		}
	}
	return Operation{}
}

// Script returns the step's call that repeats an invocation of one of our runs.
func Script(invocation history.Event) *plan.Call {
	argument := OperationNamed(invocation.F).Argument
	op := argument.fromHistory(invocation.Value)
	if argument.toHistory(op) != invocation.Value {
		// A workload of the user's own has given the name another meaning.
		op = AnyValue.fromHistory(invocation.Value)
	}
	key, _ := invocation.Key.Int()
	return &plan.Call{Node: invocation.Node, F: invocation.F, Key: key, Value: op.Value, Old: op.Old, Arg: op.Arg}
}
