// Package generator decides which calls a workload makes. It is pure: no clock,
// goroutine or I/O, so containers and the simulator share it.
//
// A driver keeps plan.Workload.Clients rounds in flight, and starts a new round
// when every call of an earlier one has ended. Once all faults are healed it
// makes the calls of Unanswered and then those of Sweep.
package generator

import (
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

// A Call is an operation at a node.
type Call struct {
	workloads.Op
	// Node is the node's index.
	Node int
	// After is how long after the start of its round the call is made.
	After time.Duration
}

// A Generator is one workload. It is not safe for concurrent use.
type Generator interface {
	// Round appends the calls of the next round to calls, ordered by After.
	Round(calls []Call) []Call
	// Ended reports a call's outcome, also that of a call from a plan's step.
	Ended(call Call, outcome history.Type, result history.Value)
	// Healed reports that some fault has just ended.
	Healed()
	// Unanswered returns the calls to make again, each at its own node, once all
	// faults are healed.
	Unanswered() []Call
	// Sweep returns the last calls of a run, which look at every node for lost or
	// diverging state.
	Sweep() []Call
}
