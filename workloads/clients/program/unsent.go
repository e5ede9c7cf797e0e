package program

import (
	"context"
	"errors"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

// This file finds the calls that certainly reached no node, though their program says "info".

var errWithheld = workloads.Definite(errors.New("the node is down, so the call was not made"))

// WatchSelfDialing names the function that says whether the program may have reached a node past its forwarders.
func (c *client) WatchSelfDialing(maySelfDial func(context.Context) bool) {
	c.maySelfDial = maySelfDial
}

// withholds reports whether to keep a call from the program: its node is down, and it has shown that
// it then neither says so nor turns to another node.
func (c *client) withholds(r request) bool {
	if !c.stranded.Load() || !r.isOperation() {
		return false
	}
	if !isDown(c.ownRoutes) {
		c.stranded.Store(false)
		return false
	}
	return true
}

// A departure is how things stood when a copy got a request.
type departure struct {
	writes   int64
	nodeDown bool
}

func (c *client) depart(serving *programCopy) departure {
	return departure{serving.forwarders.writes.Load(), isDown(c.ownRoutes)}
}

// proveUnsent makes a "fail" of an "info" if the copy was cut off from a node, and has passed nothing to any since it
// got the request. A library may keep a write to send it later, so that takes the end of the copy, which it reports.
func (c *client) proveUnsent(serving *programCopy, r request, since departure, answer *reply) (killed bool) {
	if answer.Type == "info" && serving.shared == nil {
		serving.forwarders.giveUpWaiting()
	}
	cutOff := serving.forwarders.cutOff.Swap(false) || since.nodeDown || isDown(c.ownRoutes)
	sentNothing := func() bool { return serving.forwarders.writes.Load() == since.writes && !c.maySelfDial(c.running) }
	if answer.Type != "info" || !r.isOperation() || !cutOff || !sentNothing() {
		return false
	}
	if since.nodeDown {
		c.stranded.Store(true)
	}
	if workloads.OperationNamed(r.F).Changes != history.Never {
		if serving.shared != nil {
			return false // its end would leave its other calls unknown
		}
		serving.kill()
		if killed = true; !sentNothing() {
			return killed
		}
	}
	answer.Type, answer.Error = "fail", "it reached no node: "+answer.Error
	return killed
}
