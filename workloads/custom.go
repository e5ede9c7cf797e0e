package workloads

import (
	"github.com/faultline-harness/faultline/history"
)

// maxCustomCalls is how many calls a model of the user's own can be checked on.
const maxCustomCalls = 400_000

// customOperations are what these names mean in a workload of the user's own that does not list them.
var customOperations = []*Operation{
	{Name: CAS, Argument: Pair, Returns: true, Admit: func(Op) error { return nil }},
	{Name: Read, Changes: history.Never, Returns: true},
}

// custom reports whether w is a workload of the user's own.
func (w *Workload) custom() bool { return w.Next != nil || w.NewSession != nil }

func (w *Workload) width() int64 { return int64(max(w.Keys, 1)) }

// KeysFrom lists the keys of the object that begins at a key.
func (w *Workload) KeysFrom(first int64) []int64 {
	keys := make([]int64, w.width())
	for i := range keys {
		keys[i] = first + int64(i)
	}
	return keys
}

// A search that knows nothing of a model may have to try a key's undecided changes in
// every order. A burst and then a crash would leave dozens of those, so they are bounded.
const (
	callsPerCustomKey = 40
	// Several sessions share a key's calls, and each needs a few to get anywhere.
	callsPerSessionKey = 100
	mostUndecided      = 6
	// A key is retired once so many of its changes have an unknown outcome.
	mostUnknown = mostUndecided / 2
)

type customSource struct {
	rotation
	changes map[int64]changes
	// sessions holds those of each key, and lastID is the ID of the newest.
	sessions map[int64][]*session
	lastID   int64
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
	c := &customSource{rotation: newRotation(s, callsPerCustomKey), changes: map[int64]changes{}, sessions: map[int64][]*session{}}
	if s.workload.NewSession != nil {
		c.callsPerKey = callsPerSessionKey
	}
	// A full key takes only a look, and only one that can show more than those under way.
	c.mustWait = func(key int64) bool {
		changes := c.changes[key]
		return changes.full() && changes.followed == changes.answered
	}
	return c
}

func (c *customSource) round(calls []Call) []Call {
	var drawnBy *session
	calls = c.draw(calls, func(active *activeKey) (op Op) {
		op, drawnBy = c.nextOn(active.key)
		return op
	})
	call := &calls[len(calls)-1]
	call.session = drawnBy
	changes := c.changes[call.Key]
	if c.isLook(call.Op) {
		call.follows, changes.followed = changes.answered, changes.answered
	} else {
		changes.open++
	}
	c.changes[call.Key] = changes
	return calls
}

// nextOn draws a call on a key. The session is nil if none waits for its outcome.
func (c *customSource) nextOn(key int64) (Op, *session) {
	switch {
	case c.changes[key].full():
		return c.workload.Look(key), nil
	case c.workload.NewSession == nil:
		return asPlanned(c.workload.Next(c.random, c.freshValue()).OnKey(key)), nil
	}
	s := c.idleSession(key)
	return s.begin(s.Next(c.random, c.freshValue()).OnKey(key)), s
}

// asPlanned returns a call as a plan would spell it.
func asPlanned(op Op) Op {
	if number, ok := op.Arg.Int(); ok {
		op.Value, op.Arg = number, history.Value{}
	}
	return op
}

func (c *customSource) ended(call Call, outcome history.Type, result history.Value) {
	if call.session != nil {
		call.session.end(outcome, result)
		call.session = nil // a look that stands in for it later is not the session's
	}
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
