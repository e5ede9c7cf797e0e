package generator

import (
	"cmp"
	"math/rand/v2"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

// Define makes a workload of calls on rotating keys, which it gives to the calls.
// Next draws a call, and is given a number that it has not had before. Look must
// show what a key holds and be safe to repeat: it is the warm-up call, and the
// last one. The history keeps each call's Arg, or else its Value, and its result.
func Define(name string, look workloads.Op, next func(random *rand.Rand, unique int64) workloads.Op) *Workload {
	return &Workload{
		name: name, warmUp: onKey(look), look: onKey(look), maxCalls: 400_000,
		operations: []*operation{customCAS}, open: true,
		start: func(s *state) source { return &customSource{newRotation(s, callsPerCustomKey), next} },
	}
}

// customCAS is recorded as a register's is, unless it has an Arg.
var customCAS = &operation{
	name: workloads.CAS, returns: true, words: casWords,
	argument: argument{
		toHistory: func(op workloads.Op) history.Value { return cmp.Or(op.Arg, casArgument.toHistory(op)) },
		admit:     func(workloads.Op) error { return nil },
	},
}

// callsPerCustomKey is small, since a model of the user's own gets no help from
// the reductions that make registers quick to check.
const callsPerCustomKey = 40

type customSource struct {
	rotation
	next func(*rand.Rand, int64) workloads.Op
}

func (c *customSource) round(calls []Call) []Call {
	return c.draw(calls, func(active *activeKey) workloads.Op {
		op := c.next(c.random, c.freshValue())
		op.Key = active.key
		if number, ok := op.Arg.Int(); ok { // as a plan would spell it
			op.Value, op.Arg = number, history.Value{}
		}
		return op
	})
}
