package checker

import (
	"cmp"
	"strings"

	"github.com/faultline-harness/faultline/checker/internal/models"
	"github.com/faultline-harness/faultline/checker/internal/opstore"
	"github.com/faultline-harness/faultline/history"
)

// Jepsen writes an operation on one of many keys as [key value] and does not mark
// it, so [1 2] is a cas or a keyed write. Only the whole file can tell.

// shapes holds, for one f, the first line on which its values had each shape.
type shapes struct {
	// Of invocations: nil, some other thing that is no pair, [x nil], [x y] where
	// the completion repeats it, [x [a b]], and any pair that is not the last.
	nothing, single, keyOnly, repeated, nested, flat int
	// blankPair is [nil nil] or [x [nil nil]], which asks for a version and a value.
	blankPair int
	// singleResult is an ok whose value is no pair.
	singleResult int
}

var blankPair = history.List(history.Value{}, history.Value{})

func (s *shapes) note(invocation, completion *history.Event, succeeded bool) {
	mark := func(shape *int, has bool) {
		if has && (*shape == 0 || invocation.Line < *shape) {
			*shape = invocation.Line
		}
	}
	first, second, pair := invocation.Value.Pair()
	_, _, nested := second.Pair()
	_, _, firstIsPair := first.Pair()
	empty := invocation.Value == history.Value{}
	mark(&s.nothing, empty)
	mark(&s.single, !pair && !empty)
	mark(&s.keyOnly, pair && second == history.Value{})
	mark(&s.repeated, pair && succeeded && completion.Value == invocation.Value)
	mark(&s.nested, nested && !firstIsPair && first != history.Value{})
	mark(&s.flat, pair && !nested)
	mark(&s.blankPair, invocation.Value == blankPair || second == blankPair)
	if succeeded && s.singleResult == 0 {
		if _, _, pair := completion.Value.Pair(); !pair {
			s.singleResult = completion.Line
		}
	}
}

// splitTuples gives each operation its key, if the values are [key value].
func (l *linearizability) splitTuples() error {
	// The first lines that prove keys, suggest them, and rule them out.
	var proof, hint, against int
	for f, s := range l.shapes {
		switch operation := l.operation(f); {
		case operation.Role == models.Read && s.blankPair != 0:
			return l.bad(s.blankPair, "this is a register of [version value] pairs, for which there is no model; "+
				"leave the versions out of the history")
		case operation.Role == models.Read:
			proof, hint = cmp.Or(proof, s.keyOnly), cmp.Or(hint, s.repeated)
			against = cmp.Or(against, s.single, s.singleResult)
		case operation.Arguments == 0:
			proof, against = cmp.Or(proof, s.keyOnly), cmp.Or(against, s.single, s.nothing)
		case operation.Arguments == 1:
			against = cmp.Or(against, s.single, s.nothing)
			if operation.Role == models.Append {
				proof = cmp.Or(proof, s.flat)
			}
		default:
			hint, against = cmp.Or(hint, s.nested), cmp.Or(against, s.single, s.nothing, s.flat)
		}
	}
	switch {
	case proof != 0 && against != 0:
		return l.bad(against, "the value on this line is not [key value], though that of line %d is; "+
			"give every operation a key, or none", proof)
	case against != 0 || proof == 0 && hint == 0:
		return nil
	}
	l.keyed, l.tupled = true, true
	return l.stored.Rekey(l.splitTuple)
}

func (l *linearizability) splitTuple(entry *opstore.Entry) error {
	reads := l.operation(entry.F).Role == models.Read
	key, input, inputKeyed := l.stored.Value(entry.Input).Pair()
	resultKey, output, resultKeyed := l.stored.Value(entry.Output).Pair()
	switch {
	case !inputKeyed:
		key = resultKey
	case resultKeyed && resultKey != key && reads:
		return l.bad(entry.End.Line, "the result is for key %s, but line %d asked for key %s",
			resultKey.Brief(), entry.Begin.Line, key.Brief())
	}
	entry.Key, entry.Input = l.stored.ID(key), l.stored.ID(input)
	if resultKeyed {
		entry.Output = l.stored.ID(output)
	}
	return nil
}

// isTransaction recognises a list of micro-operations such as [[:r 1 nil] [:w 1 2]], alone or after a key.
func isTransaction(value history.Value) bool {
	if !value.IsList() || !strings.Contains(value.String(), `[["`) {
		return false
	}
	if _, second, isPair := value.Pair(); isPair && isTransaction(second) {
		return true
	}
	steps, _ := value.List()
	step, _ := steps[0].List()
	if len(step) != 3 {
		return false
	}
	f, _ := step[0].Text()
	switch strings.TrimPrefix(f, ":") {
	case "r", "w", "read", "write", "append":
		return true
	}
	return false
}
