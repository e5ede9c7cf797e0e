package example

import (
	"math/rand/v2"

	"github.com/anishathalye/porcupine"

	"github.com/faultline-harness/faultline"
	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

const (
	// acquire returns the next token, 1, 2, 3 and so on, or 0 if the lock is held.
	acquire = "acquire"
	// release takes a token. It returns 1 if that held the lock, and otherwise 0.
	release = "release"
	// inspect returns the token that holds the lock, or 0, and the last that was given out.
	inspect = "inspect"
)

// A holder releases the token that it was given.
type holder struct{ token int64 }

func (h *holder) Next(*rand.Rand, int64) workloads.Op {
	if h.token == 0 {
		return workloads.Op{F: acquire}
	}
	return workloads.Op{F: release, Value: h.token}
}

// Ended keeps the token after a release with no answer, so that one is made again, perhaps when another holds the lock.
func (h *holder) Ended(op workloads.Op, outcome history.Type, result history.Value) {
	switch {
	case outcome != history.OK:
	case op.F == acquire:
		h.token, _ = result.Int()
	default:
		h.token = 0
	}
}

func (h *holder) Last(*rand.Rand, int64) (workloads.Op, bool) {
	return workloads.Op{F: release, Value: h.token}, h.token != 0
}

type lock struct{ holder, last int64 }

// Lock is a lock with fencing tokens. Each lock has two keys: its holder, and its counter of tokens.
var Lock = &faultline.Workload{
	Name:       "fenced-lock",
	Keys:       2,
	NewSession: func(workloads.Caller) workloads.Session { return new(holder) },
	Look:       workloads.Op{F: inspect},
	Model: porcupine.Model{
		Init: func() any { return lock{} },
		Step: func(state, input, output any) (bool, any) {
			call, l, want := input.(checker.Op), state.(lock), history.Int(0)
			switch token, _ := call.Input.Int(); {
			case call.F == inspect:
				want = history.List(history.Int(l.holder), history.Int(l.last))
			case call.F == acquire && l.holder == 0:
				l, want = lock{l.last + 1, l.last + 1}, history.Int(l.last+1)
			case call.F == release && l.holder == token:
				l.holder, want = 0, history.Int(1)
			}
			return call.Unknown || output == want, l
		},
	},
}
