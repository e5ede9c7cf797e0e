// Package stall has the terms between the harness and the helper that stops a node's threads.
// Package stopper is that helper.
package stall

import (
	"time"

	"github.com/faultline-harness/faultline/plan"
)

// A Stall is one open step of the fault stall.
type Stall struct {
	plan.Stops
	// ID tells it from the other steps of its run, and seeds its choice of threads.
	ID int64
}

// A Tally is what the kernel has shown of one stall, during one life of a node.
type Tally struct {
	// Stops counts the times that a thread was seen to be stopped for it, and Threads how many different ones were.
	Stops, Threads int
	// Total and Longest are of the stops that are over.
	Total, Longest time.Duration
	// Refusal is the last error with which the kernel would not let a thread be stopped.
	Refusal string
}

// Tallies has a Tally for the ID of each stall, open or over.
type Tallies map[int64]Tally

// A Request lists the stalls that are to be open. Those that it lacks end.
type Request struct{ Open []Stall }

// A Reply comes when each new stall has tried its first stop, and those that have ended hold no thread.
type Reply struct {
	Tallies Tallies
	Error   string
}
