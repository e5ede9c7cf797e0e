package checker

import (
	"github.com/faultline-harness/faultline/checker/internal/models"
	"github.com/faultline-harness/faultline/checker/internal/opstore"
	"github.com/faultline-harness/faultline/history"
)

// A form is the coarse type of a value, as a bit.
type form uint8

const (
	single form = 1 << iota
	collection
)

func formOf(value history.Value) form {
	switch {
	case value == history.Value{}:
		return 0
	case value.IsCollection():
		return collection
	}
	return single
}

// refuseOtherWorkload returns an error if the model was inferred from the names of the
// operations, and the values belie it: no read returns anything in the form of what is written.
//
// Jepsen's causal-reverse and sequential, among others, write single values and read lists of them.
func (l *linearizability) refuseOtherWorkload() error {
	if l.options.Model != "" || !l.othersFile() {
		return nil
	}
	written, read := formOf(l.options.Initial), form(0)
	var first opstore.Entry
	for shard := range opstore.Shards {
		for entry := range l.stored.Entries(shard) {
			input, output := l.stored.Value(entry.Input), l.stored.Value(entry.Output)
			switch operation := l.operation(entry.F); {
			case operation.Arguments == 2:
				_, replacement, _ := input.Pair()
				written |= formOf(replacement)
			case operation.Arguments == 1:
				written |= formOf(input)
			case operation.Role == models.Read && output != history.Value{}:
				if read == 0 || entry.End.Position < first.End.Position {
					first = *entry
				}
				read |= formOf(output)
			}
		}
	}
	if read == 0 || read&written != 0 || read|written == single {
		return nil
	}
	contrast := "no list, set or map is written"
	if read == single {
		contrast = "only lists, sets or maps are written"
	}
	return l.bad(first.End.Line, "this %s returns %s, and the others are like it, though %s. "+
		"So this seems to be another workload than a %s, such as Jepsen's causal-reverse, for which there is no model; "+
		"if it is not, give --model %[4]s", l.operations[first.F], l.stored.Value(first.Output).Brief(), contrast, l.model.Name)
}

// othersFile reports whether the history was given to the command line, and is none of our runs.
func (j *judgement) othersFile() bool { return j.options.Hints && j.healedAt == 0 && !j.ownRun }
