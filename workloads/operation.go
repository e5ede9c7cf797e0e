package workloads

import (
	"fmt"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/plan"
)

// An operation is one kind of call.
type operation struct {
	name     string
	argument argument
	// returns says that the history keeps the result, and not the argument again.
	returns bool
	// repeatable says that a second call does no harm, and shows what the key holds.
	repeatable bool
	// onlyReads says which of its calls change nothing, beside the workload's look. It may be nil.
	onlyReads func(Op) bool
	// keyless says that the argument names the keys, so the history has none beside it.
	keyless bool
	// words continues "asks n1 to", given the argument as the history has it.
	words func(input history.Value) string
}

// An argument is a way to carry an operation's input in an Op.
type argument struct {
	// toHistory and fromHistory convert to and from the value of an invocation.
	toHistory   func(Op) history.Value
	fromHistory func(history.Value) Op
	// admit refuses a scripted call of the wrong shape.
	admit func(Op) error
}

var noArgument = argument{
	toHistory:   func(Op) history.Value { return history.Value{} },
	fromHistory: func(history.Value) Op { return Op{} },
	admit:       admitNumber,
}

var numberArgument = argument{
	toHistory: func(op Op) history.Value { return history.Int(op.Value) },
	fromHistory: func(input history.Value) (op Op) {
		op.Value, _ = input.Int()
		return op
	},
	admit: admitNumber,
}

// valueArgument is carried in Arg, and admit says which shapes it may have.
func valueArgument(admit func(Op) error) argument {
	return argument{
		toHistory: func(op Op) history.Value {
			if op.Arg == (history.Value{}) && op.Value != 0 {
				return history.Int(op.Value)
			}
			return op.Arg
		},
		fromHistory: func(input history.Value) Op {
			if number, ok := input.Int(); ok && number != 0 {
				return Op{Value: number}
			}
			return Op{Arg: input}
		},
		admit: admit,
	}
}

// otherOperation stands for any operation that a workload does not list.
var otherOperation = &operation{
	argument: valueArgument(nil), returns: true, words: func(history.Value) string { return "" },
}

func admitNumber(op Op) error {
	if op.Arg != (history.Value{}) {
		return fmt.Errorf("the value of %s is a whole number of at most 64 bits, not %s", op.F, op.Arg.Brief())
	}
	return nil
}

// verb words an operation as its name and its argument, if it has one.
func verb(name string) func(history.Value) string {
	return func(input history.Value) string {
		if input == (history.Value{}) {
			return name
		}
		return name + " " + input.Brief()
	}
}

// anyOperation finds an operation by its name alone. Workloads that share a name
// agree on its argument and its words.
func anyOperation(name string) *operation {
	for _, w := range registered {
		if operation := w.operation(name); operation != otherOperation {
			return operation
		}
	}
	return otherOperation
}

// Describe words an invocation so as to continue "asks n1 to", and says whether
// its result means anything. The words are "" if no workload has the operation.
func Describe(f string, input history.Value) (words string, returns bool) {
	operation := anyOperation(f)
	return operation.words(input), operation.returns
}

// Script returns the step's call that repeats an invocation of one of our runs.
func Script(invocation history.Event) *plan.Call {
	argument := anyOperation(invocation.F).argument
	op := argument.fromHistory(invocation.Value)
	if argument.toHistory(op) != invocation.Value {
		// A workload of the user's own has given the name another meaning.
		op = otherOperation.argument.fromHistory(invocation.Value)
	}
	key, _ := invocation.Key.Int()
	return &plan.Call{Node: invocation.Node, F: invocation.F, Key: key, Value: op.Value, Old: op.Old, Arg: op.Arg}
}
