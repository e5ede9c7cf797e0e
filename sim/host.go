package sim

import (
	"time"

	"github.com/faultline-harness/faultline/nodes/replica/wire"
)

// leastWait keeps time moving under a replica whose deadline is always due.
const leastWait = 10 * time.Microsecond

// A host is a node as the replica's core sees it: a clock and links.
type host struct{ *node }

func (h host) Now() time.Duration { return h.sim.now }

func (h host) Wake() {
	h.woken = true
	if h.awaiting {
		h.committer.due = h.sim.now
	}
}

func (h host) Await(until time.Duration) bool {
	s := h.sim
	if !h.up {
		return false
	}
	s.audit.Committed(h.id)
	if !h.woken {
		// Most commits leave the deadline as it was, and its alarm is still set.
		if until != h.deadline || h.alarm <= s.now {
			h.deadline, h.alarm = until, max(until, h.firstBeat, s.now+leastWait)+s.timing.lateness()
			h.setAlarm(h.alarm)
		}
		h.awaiting = true
		h.block(h.alarm)
		h.awaiting = false
	}
	h.woken = false
	return h.up
}

func (h host) Sleep(until time.Duration) {
	if until > h.sim.now {
		h.waitUntil(until)
	}
}

func (h host) Send(peer int, frames []byte) {
	if h.up {
		h.sim.lens.sent(h.id, peer, frames)
		h.sim.send(h.sim.link(h.id, peer), frames)
	}
}

// reply passes answers to the clients.
func (h host) reply(frames []byte) {
	if !h.up {
		return
	}
	for payload := range wire.Payloads(frames) {
		reply, err := wire.ParseCall(payload)
		if err != nil {
			h.failure = "sent a client a " + err.Error()
			return
		}
		h.sim.logReply(h.id, reply)
		if reply.Kind == wire.Propose {
			h.sim.lens.decided(h.id, reply.Key, reply.Value)
		}
		h.sim.answer(reply)
	}
}
