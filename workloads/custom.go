package workloads

import (
	"github.com/faultline-harness/faultline/history"
)

// maxCustomCalls is how many calls a model of the user's own can be checked on.
const maxCustomCalls = 400_000

// customOperations are what these names mean in a workload with Next that does not list them.
var customOperations = []*Operation{
	{Name: CAS, Argument: Pair, Returns: true, Admit: func(Op) error { return nil }},
	{Name: Read, Changes: history.Never, Returns: true},
}

// A search that knows nothing of a model may have to try a key's undecided changes in
// every order. A burst and then a crash would leave dozens of those, so they are bounded.
const (
	callsPerCustomKey = 40
	mostUndecided     = 6
	// A key is retired once so many of its changes have an unknown outcome.
	mostUnknown = mostUndecided / 2
)

type customSource struct {
	rotation
	changes map[int64]changes
}

// changes counts the calls on one key that are no look. Such a call is undecided until it
// has failed, or a look that began after its answer has shown what the key holds.
type changes struct {
	open, answered, unknown int32
	// Of the answered ones, a look has followed so many, and has shown so many.
	followed, shown int32
}

func (c changes) full() bool { return c.open+c.unknown+c.answered-c.shown >= mostUndecided }

func newCustomSource(s *state) *customSource {
	c := &customSource{rotation: newRotation(s, callsPerCustomKey), changes: map[int64]changes{}}
	// A full key takes only a look, and only one that can show more than those under way.
	c.mustWait = func(key int64) bool {
		changes := c.changes[key]
		return changes.full() && changes.followed == changes.answered
	}
	return c
}

func (c *customSource) round(calls []Call) []Call {
	calls = c.draw(calls, c.nextOn)
	call := &calls[len(calls)-1]
	changes := c.changes[call.Key]
	if c.isLook(call.Op) {
		call.follows, changes.followed = changes.answered, changes.answered
	} else {
		changes.open++
	}
	c.changes[call.Key] = changes
	return calls
}

func (c *customSource) nextOn(active *activeKey) Op {
	if c.changes[active.key].full() {
		return c.workload.Look(active.key)
	}
	op := c.workload.Next(c.random, c.freshValue())
	op.Key = active.key
	if number, ok := op.Arg.Int(); ok { // as a plan would spell it
		op.Value, op.Arg = number, history.Value{}
	}
	return op
}

func (c *customSource) ended(call Call, outcome history.Type, result history.Value) {
	c.state.ended(call, outcome, result)
	if !call.counted {
		return // round did not draw it
	}
	changes := c.changes[call.Key]
	switch look := c.isLook(call.Op); {
	case look && outcome == history.OK:
		changes.shown = max(changes.shown, call.follows)
	case look:
		changes.followed = changes.shown // so that another is made
	case outcome == history.OK:
		changes.open, changes.answered = changes.open-1, changes.answered+1
	case outcome == history.Info:
		changes.open, changes.unknown = changes.open-1, changes.unknown+1
	default:
		changes.open--
	}
	c.changes[call.Key] = changes
	if changes.unknown >= mostUnknown {
		c.retire(call.Key)
	}
}

func (c *customSource) isLook(op Op) bool { return op == c.workload.Look(op.Key) }
