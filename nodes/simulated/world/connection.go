//go:build linux

package world

import (
	"cmp"
	"maps"
	"slices"
	"syscall"
	"time"

	"github.com/faultline-harness/faultline/internal/fate"
	"github.com/faultline-harness/faultline/nodes/simulated/wire"
)

// TCP as a program meets it: what a link loses is sent again, ever more rarely, and holds up all that follows it.
// The times are those of Linux, and of Go's keep-alive.
const (
	firstTimeout     = int64(200 * time.Millisecond)
	firstOpenTimeout = int64(time.Second)
	longestTimeout   = int64(120 * time.Second)
	openPatience     = int64(127 * time.Second)
	dataPatience     = int64(924 * time.Second)
	keepAlive        = int64(15 * time.Second)

	segmentSize, segmentOverhead = 1448, 14 + 20 + 32
	// Packets that are sent within burst of each other arrive together.
	burst = int64(50 * time.Microsecond)
)

// The ends of a connection.
const (
	dialler = iota
	acceptor
)

// A connection is what the network knows of one between two hosts.
type connection struct {
	world *World
	id    uint64
	// flows holds what each end sends.
	flows    [2]flow
	accepted bool
	// spared keeps strikes off it.
	spared bool
}

// A flow is one direction of a connection.
type flow struct {
	connection *connection
	from, to   *Host
	// template is the header of its packets.
	template wire.Header
	// owned says that a process has the sending end, and closed that it has given it up.
	owned, closed bool
	// orphaned says that the host lost power with the end open.
	orphaned bool

	waiting []wire.Record
	// scheduled says that the agenda holds the next attempt.
	scheduled bool
	// timeout is 0 until a packet is lost, and stuckSince is when the first was.
	timeout, stuckSince int64
	// unacknowledgedSince is when it first sent a packet whose acknowledgement met a cut.
	unacknowledgedSince   int64
	lastSent, lastArrival int64
}

func (w *World) open(from, to *Host, packet wire.Record) {
	c := &connection{world: w, id: packet.ID &^ 1}
	c.flows[dialler] = flow{connection: c, from: from, to: to, template: packet.Header, owned: true}
	c.flows[acceptor] = flow{connection: c, from: to, to: from, template: packet.Reply(wire.Accept).Header}
	w.connections[c.id] = c
}

// connectionsOf lists those with an end at a host, in an order that is the same in every run.
func (w *World) connectionsOf(h *Host) []*connection {
	all := slices.SortedFunc(maps.Values(w.connections), func(a, b *connection) int { return cmp.Compare(a.id, b.id) })
	return slices.DeleteFunc(all, func(c *connection) bool { return c.flowFrom(h) == nil })
}

func (c *connection) flowFrom(h *Host) *flow {
	for end := range c.flows {
		if c.flows[end].from == h {
			return &c.flows[end]
		}
	}
	return nil
}

func (c *connection) flowOf(packet wire.Record) *flow { return &c.flows[packet.ID&1^1] }

func (f *flow) reverse() *flow { return &f.connection.flows[f.template.ID&1] }

func (f *flow) packet(kind wire.Kind, at int64) wire.Record {
	header := f.template
	header.Kind, header.At = kind, at
	return wire.Record{Header: header}
}

// abort ends the connection at the sending end, with an error.
func (f *flow) abort(at int64, errno syscall.Errno) {
	f.owned, f.closed = false, true
	f.connection.world.abortAt(f.from, f.reverse().packet(wire.Reset, at), errno)
}

// forget drops the connection, with all that it has yet to deliver.
func (c *connection) forget() {
	c.flows[dialler].waiting, c.flows[acceptor].waiting = nil, nil
	delete(c.world.connections, c.id)
}

// send takes a packet from one of the ends.
func (c *connection) send(packet wire.Record) {
	f := c.flowOf(packet)
	switch packet.Kind {
	case wire.Accept:
		c.accepted = true
	case wire.Close, wire.Reset:
		f.closed = true
	}
	c.pass(packet, 0)
}

func (f *flow) enqueue(packet wire.Record) {
	if f.waiting = append(f.waiting, packet); !f.scheduled {
		f.pump(packet.At)
	}
}

// pump sends the waiting packets, as far as the link lets it.
func (f *flow) pump(at int64) {
	f.scheduled = false
	for len(f.waiting) > 0 {
		if again := f.transmit(max(at, f.waiting[0].At)); again != 0 {
			f.scheduled = true
			f.connection.world.schedule(again, func() { f.pump(again) })
			return
		}
	}
}

func (f *flow) isCut() bool {
	return f.from.unplugged || f.to.unplugged || f.from.linkTo(f.to).Effect.Cut
}

// isBlocked reports whether a cut keeps a packet back. Where only acknowledgements are cut off, data passes until the first timeout.
func (f *flow) isBlocked(kind wire.Kind, at int64) bool {
	if !f.reverse().isCut() {
		f.unacknowledgedSince = 0
		return f.isCut()
	}
	f.unacknowledgedSince = cmp.Or(f.unacknowledgedSince, at)
	return f.isCut() || kind == wire.Open || f.timeout != 0 || at-f.unacknowledgedSince > firstTimeout
}

// transmit tries to send the first waiting packet, and returns when to try again if it must.
func (f *flow) transmit(at int64) (again int64) {
	w, link, packet := f.connection.world, f.from.linkTo(f.to), f.waiting[0]
	if f.isBlocked(packet.Kind, at) {
		return f.backOff(packet.Kind, at)
	}
	if room := hasRoomAt(link); room > at {
		return room
	}
	if link.Effect.Rate > 0 {
		most := max(segmentSize, int(fate.BytesPerSecond(link.Effect)/10))
		packet.Data = packet.Data[:min(len(packet.Data), most)]
	}
	segments := max((len(packet.Data)+segmentSize-1)/segmentSize, 1)
	lostLast, lostOthers := f.drawLosses(link, segments)
	// A loss is soon noticed if more follows it, and costs a round trip. Otherwise it takes a timeout.
	if lostLast && (len(f.waiting) == 1 || f.timeout != 0) {
		return f.backOff(packet.Kind, at)
	}
	arrival := w.leaves(link, at, len(packet.Data)+segments*segmentOverhead)
	if lostLast || lostOthers {
		arrival += f.roundTrip()
	}
	if at-f.lastSent < burst {
		arrival += w.latency
	} else {
		arrival += w.drawLatency()
	}
	f.timeout, f.lastSent, f.lastArrival = 0, at, max(arrival, f.lastArrival)
	w.arrive(f.to, packet, f.lastArrival)
	f.dropSent(len(packet.Data))
	return 0
}

func (f *flow) drawLosses(link *fate.Link, segments int) (last, others bool) {
	for i := 0; i < segments && link.Effect.Loss > 0; i++ {
		others = others || last
		last = link.Copies(f.connection.world.random) == 0
	}
	return last, others
}

func (f *flow) roundTrip() int64 {
	return int64(f.from.linkTo(f.to).Effect.Delay+f.to.linkTo(f.from).Effect.Delay) + 4*f.connection.world.latency
}

// dropSent takes from the waiting packets what has been sent of the first.
func (f *flow) dropSent(bytes int) {
	first := &f.waiting[0]
	if first.Data = first.Data[bytes:]; len(first.Data) > 0 {
		return
	}
	kind := first.Kind
	if len(f.waiting) == 1 {
		f.waiting = f.waiting[:0]
	} else {
		f.waiting = f.waiting[1:]
	}
	if other := f.reverse(); kind == wire.Reset || kind == wire.Close && other.closed && len(other.waiting) == 0 {
		f.connection.forget()
	}
}

// backOff returns when to send a lost packet again, unless the sender gives up.
func (f *flow) backOff(kind wire.Kind, at int64) (again int64) {
	first, patience := firstTimeout+f.roundTrip(), dataPatience
	if kind == wire.Open || kind == wire.Accept {
		first, patience = firstOpenTimeout, openPatience
	}
	if f.timeout == 0 {
		f.stuckSince = at
	}
	if at-f.stuckSince >= patience {
		f.abort(at, syscall.ETIMEDOUT)
		f.reverse().abort(at, syscall.ETIMEDOUT)
		f.connection.forget()
		return 0
	}
	f.timeout = min(max(2*f.timeout, first), longestTimeout)
	return at + f.timeout
}

// hangUp ends the connections of a process that has ended. The driver's clients get an error, as they do on containers.
func (h *Host) hangUp(at int64) {
	for _, c := range h.world.connectionsOf(h) {
		f := c.flowFrom(h)
		switch {
		case !f.owned:
		case h.unplugged:
			f.waiting, f.orphaned = nil, true
		case f.closed:
		case !c.accepted || f.to == h.world.driver:
			h.world.route(h, f.packet(wire.Reset, at))
		default:
			h.world.route(h, f.packet(wire.Close, at))
		}
		f.owned = false
	}
}

// plugIn ends a host's silence. A peer learns of a lost connection when it next sends, if only a keep-alive.
func (h *Host) plugIn() {
	w := h.world
	h.unplugged = false
	for _, c := range w.connectionsOf(h) {
		if f := c.flowFrom(h); f.orphaned {
			f.orphaned = false
			at := now() + w.random.Int64N(keepAlive)
			w.schedule(at, func() { w.route(h, f.packet(wire.Reset, at)) })
		}
	}
}
