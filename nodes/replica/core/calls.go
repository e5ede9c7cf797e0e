package core

import (
	"slices"

	"github.com/faultline-harness/faultline/nodes/replica/wire"
)

// maxWaiting bounds the calls that wait, and the undecided keys that calls may open.
const maxWaiting = 1 << 18

// A Caller is a client's connection.
type Caller struct {
	// Send passes whole frames to the client. It must not keep the slice.
	Send func(replies []byte)

	// waiting counts its waiters, under the core's lock.
	waiting int
	// replies belongs to Run.
	replies []byte
}

// waiters holds the calls that wait for an answer.
type waiters struct {
	byTicket map[int64][]waiter
	count    int
}

type waiter struct {
	caller *Caller
	id     uint64
	key    int64
	kind   wire.Kind
}

// Call takes a client's requests, and appends the replies that need no commit. It
// waits while the core is Full.
func (c *Core) Call(from *Caller, requests []wire.Call, replies []byte) []byte {
	now := c.enter()
	defer c.leave()
	for _, request := range requests {
		_, undecided := c.machine.keys()
		switch {
		case request.Kind == wire.Leader:
			request.Value = int64(c.machine.leader() + 1)
			replies = request.AppendFrame(replies)
		case !c.machine.serves(request.Kind):
			request.Kind = wire.Unsupported
			replies = request.AppendFrame(replies)
		case max(c.waiters.count, undecided) >= maxWaiting:
			request.Kind = wire.Busy
			replies = request.AppendFrame(replies)
		default:
			ticket := c.machine.call(now, request)
			c.waiters.add(ticket, waiter{caller: from, id: request.ID, key: request.Key, kind: request.Kind})
			c.inputs++
		}
	}
	return replies
}

// Forget drops the calls of a client that has gone. Their proposals stand.
func (c *Core) Forget(gone *Caller) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if gone.waiting == 0 {
		return
	}
	c.waiters.count -= gone.waiting
	for ticket, all := range c.waiters.byTicket {
		c.waiters.byTicket[ticket] = slices.DeleteFunc(all, func(w waiter) bool { return w.caller == gone })
		if len(c.waiters.byTicket[ticket]) == 0 {
			delete(c.waiters.byTicket, ticket)
		}
	}
}

// Waiting counts the calls that wait for a decision.
func (c *Core) Waiting() int {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return c.waiters.count
}

func (ws *waiters) add(ticket int64, w waiter) {
	ws.byTicket[ticket] = append(ws.byTicket[ticket], w)
	ws.count++
	w.caller.waiting++
}

// answer gives a reply to each call with the ticket, and appends the callers that had none yet.
func (ws *waiters) answer(a answer, answered []*Caller) []*Caller {
	for _, w := range ws.byTicket[a.ticket] {
		if len(w.caller.replies) == 0 {
			answered = append(answered, w.caller)
		}
		reply := wire.Call{Kind: w.kind, ID: w.id, Key: w.key, Value: a.value}
		if a.no {
			reply.Kind = wire.No
		}
		w.caller.replies = reply.AppendFrame(w.caller.replies)
		w.caller.waiting--
		ws.count--
	}
	delete(ws.byTicket, a.ticket)
	return answered
}
