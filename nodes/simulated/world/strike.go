//go:build linux

package world

import (
	"net/netip"
	"slices"
	"syscall"
	"time"

	"github.com/faultline-harness/faultline/internal/fate"
	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/nodes/simulated/wire"
	"github.com/faultline-harness/faultline/plan"
)

// A strike holds, silences or resets single TCP connections of a host.
type strike struct {
	agent.StreamRequest
	// number counts the strikes of a world from 1.
	number int
	host   *Host
	peers  []*Host
	chosen *fate.Strike[*connection]
	holds  map[*connection]*hold
	report agent.StreamReport
}

// A hold is the packets that wait on one connection.
type hold struct {
	since   int64
	packets []wire.Record
}

// BeginStream strikes the host's traffic with some peers until EndStream. The request's own list of them is not read.
func (h *Host) BeginStream(request agent.StreamRequest, peers []*Host) {
	s := &strike{StreamRequest: request, host: h, peers: peers, chosen: fate.NewStrike[*connection](request.Stream, request.ID), holds: map[*connection]*hold{}}
	h.world.strikesBegun++
	s.number = h.world.strikesBegun
	h.world.strikes = append(h.world.strikes, s)
	if request.Clients || request.Stream.Do == plan.Hold {
		return
	}
	standing := slices.DeleteFunc(h.world.connectionsOf(h), func(c *connection) bool {
		return !c.accepted || c.flows[dialler].closed || c.flows[acceptor].closed || !s.covers(c)
	})
	for c := range s.chosen.Among(standing) {
		s.hit(c, now())
	}
}

// Spare keeps all strikes from a connection that the driver has dialled from an address, since it is no client's.
func (w *World) Spare(local netip.AddrPort) {
	for _, c := range w.connections {
		c.spared = c.spared || addrPort(c.flows[dialler].template.From) == local
	}
}

// EndStream heals a strike, and says what it met. The connections that the report lists as ended are left for Abort
// at their other ends. A strike that never began has met nothing.
func (h *Host) EndStream(id int64) agent.StreamReport {
	w := h.world
	index := slices.IndexFunc(w.strikes, func(s *strike) bool { return s.host == h && s.ID == id })
	if index < 0 {
		return agent.StreamReport{}
	}
	s := w.strikes[index]
	w.strikes = slices.Delete(w.strikes, index, index+1)
	for _, c := range s.chosen.Struck {
		if s.Stream.Do == plan.Hold {
			s.release(c, now())
			continue
		}
		near := c.flowFrom(h)
		if near.abort(now(), syscall.ECONNABORTED); near.to == h.world.driver {
			near.reverse().abort(now(), 0)
			c.forget()
		} else {
			s.report.Ended = append(s.report.Ended, near.named())
		}
	}
	s.report.Connections = len(s.chosen.Struck)
	return s.report
}

// named returns the connection as the flow's sender sees it.
func (f *flow) named() agent.Connection {
	return agent.Connection{Local: addrPort(f.template.From), Remote: addrPort(f.template.To)}
}

// Abort ends those of some connections that the host still has, and returns how many it had.
func (h *Host) Abort(connections []agent.Connection) (had int) {
	for _, c := range h.world.connectionsOf(h) {
		if f := c.flowFrom(h); slices.Contains(connections, f.named()) {
			if f.owned && !f.closed {
				had++
			}
			f.abort(now(), syscall.ECONNABORTED)
			c.forget()
		}
	}
	return had
}

// pass shows a packet to the strikes that began after the one with some number, and sends it on unless one keeps it.
// Since all packets meet them in one order, none overtakes another.
func (c *connection) pass(packet wire.Record, after int) {
	for _, s := range c.world.strikes {
		if s.number > after && s.covers(c) && s.keeps(c, packet) {
			return
		}
	}
	c.flowOf(packet).enqueue(packet)
}

func (s *strike) covers(c *connection) bool {
	near := c.flowFrom(s.host)
	if near == nil || c.spared {
		return false
	}
	peer := near.to
	if s.Clients {
		return c.flows[acceptor].from == s.host && (peer == s.host.world.driver || slices.Contains(s.peers, peer))
	}
	return slices.Contains(s.peers, peer)
}

func (s *strike) keeps(c *connection, packet wire.Record) bool {
	goesTheWay := s.chosen.Meets(c.flowOf(packet).to == s.host)
	if s.Stream.Do == plan.Hold {
		// Credit passes, so that the other way stays open.
		return goesTheWay && packet.Kind != wire.Credit && s.holdsBack(c, packet)
	}
	if !s.chosen.Has(c) && goesTheWay && s.picks(c, packet) {
		s.hit(c, packet.At)
	}
	return s.chosen.Has(c)
}

func (s *strike) picks(c *connection, packet wire.Record) bool {
	return packet.Kind == wire.Data && s.chosen.Picks(c)
}

func (s *strike) hit(c *connection, at int64) {
	s.chosen.Add(c)
	near := c.flowFrom(s.host)
	if s.Stream.Do != plan.Silence {
		near.abort(at, syscall.ECONNABORTED)
	}
	if s.Stream.Do == plan.Abort {
		near.enqueue(near.packet(wire.Reset, at))
	}
}

func (s *strike) holdsBack(c *connection, packet wire.Record) bool {
	if s.holds[c] == nil {
		if !s.picks(c, packet) {
			return false
		}
		s.holds[c] = &hold{since: packet.At}
		s.chosen.Add(c)
		if end := packet.At + int64(s.Stream.Delay); s.Stream.Delay > 0 {
			c.world.schedule(end, func() { s.release(c, end) })
		}
	}
	s.holds[c].packets = append(s.holds[c].packets, packet)
	return true
}

// release sends on what is held.
func (s *strike) release(c *connection, at int64) {
	held := s.holds[c]
	if held == nil {
		return
	}
	delete(s.holds, c)
	s.report.Held += len(held.packets)
	s.report.Longest = max(s.report.Longest, time.Duration(at-held.since))
	for _, packet := range held.packets {
		packet.At = max(packet.At, at)
		c.pass(packet, s.number)
	}
}
