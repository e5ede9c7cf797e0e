package stream

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/internal/fate"
	"github.com/faultline-harness/faultline/nemesis/internal/filter"
	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/nodes/agent/ports"
	"github.com/faultline-harness/faultline/plan"
)

// drainPatience bounds the wait for the last packets of a strike that is over.
const drainPatience = 20 * time.Second

// A strike gives each packet of its queue a verdict.
type strike struct {
	agent.StreamRequest
	hosts  []netip.Addr
	queue  *queue
	filter *filter.Filter

	mutex        sync.Mutex
	chosen       *fate.Strike[agent.Connection]
	over, closed bool
	// cut has the connections that were hit, until a new one takes their ports.
	cut   map[agent.Connection]bool
	holds map[agent.Connection]*hold
	// clients has the connections over which a client has sent something.
	clients map[agent.Connection]bool
	report  agent.StreamReport
	// problem is the first thing that went wrong.
	problem error
}

// A hold is the packets that wait on one connection.
type hold struct {
	since time.Time
	ids   []uint32
}

func newStrike(request agent.StreamRequest, hosts []netip.Addr, queue *queue) *strike {
	return &strike{
		StreamRequest: request, hosts: hosts, queue: queue, chosen: fate.NewStrike[agent.Connection](request.Stream, request.ID),
		cut: map[agent.Connection]bool{}, holds: map[agent.Connection]*hold{}, clients: map[agent.Connection]bool{},
	}
}

func (s *strike) note(err error) { s.problem = cmp.Or(s.problem, err) }

func (s *strike) serve() {
	for closed := false; !closed; {
		packets, err := s.queue.next()
		s.mutex.Lock()
		if closed = s.closed; !closed && err != nil {
			s.note(fmt.Errorf("the kernel's queue of packets failed: %w", err))
		}
		for _, p := range packets {
			if !s.keeps(p) {
				s.note(s.queue.decide(p.id, s.verdictOn(p)))
			}
		}
		s.mutex.Unlock()
	}
}

// keeps reports whether the packet is held. Bare acknowledgements never are, so that the other way stays open.
func (s *strike) keeps(p packet) bool {
	if s.over || s.Stream.Do != plan.Hold || !s.covers(p) || !s.chosen.Meets(p.inbound) || !p.hasData && !p.closes {
		return false
	}
	c := p.connection
	if s.holds[c] == nil {
		if !s.picks(p) {
			return false
		}
		s.chosen.Add(c)
		s.holds[c] = &hold{since: time.Now()}
		if s.Stream.Delay > 0 {
			time.AfterFunc(s.Stream.Delay.Std(), func() {
				s.mutex.Lock()
				defer s.mutex.Unlock()
				s.release(c)
			})
		}
	}
	s.holds[c].ids = append(s.holds[c].ids, p.id)
	return true
}

// verdictOn decides on a packet that is not held, and may strike its connection.
func (s *strike) verdictOn(p packet) verdict {
	if s.over || s.Stream.Do == plan.Hold || !s.covers(p) {
		return accept
	}
	c := p.connection
	switch {
	case s.cut[c] && p.opens:
		delete(s.cut, c) // a new connection has the same ports
	case s.cut[c] && (p.hasData || s.Stream.Do != plan.Abort):
		return drop
	case s.picks(p) && s.hit(c):
		return drop
	}
	return accept
}

// covers reports whether the packet's connection is of the kind that is struck. One of the harness's own is no client's.
func (s *strike) covers(p packet) bool {
	c := p.connection
	switch {
	case !s.Clients:
		return true
	case !p.inbound:
	case p.ttl == ports.OwnTTL:
		delete(s.clients, c)
	case !s.clients[c] && (c.Remote.Addr() != c.Local.Addr() || p.ttl == ports.ClientTTL):
		accepted, err := listens(c.Local)
		if s.note(err); accepted {
			s.clients[c] = true
		}
	}
	return s.clients[c]
}

// picks reports whether to strike at a packet.
func (s *strike) picks(p packet) bool {
	return s.chosen.Meets(p.inbound) && p.hasData && s.chosen.Picks(p.connection)
}

// hit strikes a connection, and reports whether there was one.
func (s *strike) hit(c agent.Connection) bool {
	if s.Stream.Do != plan.Silence {
		had, err := Abort(c)
		if s.note(err); had == 0 {
			return false
		}
	}
	s.chosen.Add(c)
	s.cut[c] = true
	return true
}

// strikeStanding strikes the connections that there are with some peers, busy or not.
func (s *strike) strikeStanding(peers []netip.Addr) error {
	standing, err := established()
	s.mutex.Lock()
	defer s.mutex.Unlock()
	standing = slices.DeleteFunc(standing, func(c agent.Connection) bool { return !slices.Contains(peers, c.Remote.Addr()) })
	for c := range s.chosen.Among(standing) {
		s.hit(c)
	}
	return err
}

// release delivers what is held on some connections, in the order in which it came.
func (s *strike) release(connections ...agent.Connection) {
	var ids []uint32
	for _, c := range connections {
		if held := s.holds[c]; held != nil {
			ids, s.report.Longest = append(ids, held.ids...), max(s.report.Longest, time.Since(held.since))
			delete(s.holds, c)
		}
	}
	if len(ids) == 0 {
		return
	}
	waiting, _, err := s.queue.count()
	if s.note(err); waiting < len(ids) {
		s.note(fmt.Errorf("%d packets should wait, but the kernel has %d", len(ids), waiting))
	}
	slices.Sort(ids)
	for _, id := range ids {
		s.note(s.queue.decide(id, accept))
	}
	s.report.Held += len(ids)
}

// end lets all packets pass again, and ends the connections that were cut.
func (s *strike) end() (agent.StreamReport, error) {
	s.mutex.Lock()
	s.over = true
	s.release(slices.Collect(maps.Keys(s.holds))...)
	s.report.Connections = len(s.chosen.Struck)
	for c := range s.cut {
		_, err := Abort(c)
		s.note(err)
		if c.Remote.Addr() != c.Local.Addr() && slices.Contains(s.hosts, c.Remote.Addr()) {
			s.report.Ended = append(s.report.Ended, c)
		}
	}
	s.mutex.Unlock()

	err := s.filter.Remove()
	overflowed, drainErr := s.drain()
	err = errors.Join(err, drainErr, s.close())
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.report.Overflowed = overflowed
	return s.report, errors.Join(s.problem, err)
}

// drain waits until the kernel says that no packet is left in the queue.
func (s *strike) drain() (overflowed int, _ error) {
	for deadline := time.Now().Add(drainPatience); ; time.Sleep(time.Millisecond) {
		waiting, overflowed, err := s.queue.count()
		if err != nil || waiting == 0 {
			return overflowed, err
		}
		if time.Now().After(deadline) {
			return overflowed, fmt.Errorf("%d packets are still held", waiting)
		}
	}
}

func (s *strike) close() error {
	s.mutex.Lock()
	s.closed = true
	s.mutex.Unlock()
	return s.queue.Close()
}
