package agent

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/nemesis/internal/shaper"
	"github.com/faultline-harness/faultline/nodes/agent"
)

const (
	// keptProbes is how many of the latest probes an agent remembers.
	keptProbes = 512
	// restBetweenReads lets packets gather, which saves waking for each. Their
	// times come from the kernel, so it costs no precision.
	restBetweenReads = 2 * time.Millisecond
)

// A prober sends probe packets over the shaped links, and notes those that
// arrive. A packet holds its probe's number, its index and padding.
type prober struct {
	hosts  []netip.Addr
	self   int
	shaper shaper.Shaper
	conn   *net.UDPConn
	inbox  *inbox

	mutex    sync.Mutex
	outgoing map[uint32]*outgoing
	arrivals map[uint32]map[int][]agent.Arrival
	// echoes counts the packets that the prober has received from itself.
	echoes int
}

type outgoing struct {
	began      time.Time
	departures map[int][]agent.Departure
	// hold is how long after began each peer's last packet is due.
	hold  map[int]time.Duration
	ended time.Time
}

func openProber(hosts []netip.Addr, self int, links shaper.Shaper) (*prober, error) {
	conn, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(hosts[self], 0)))
	if err != nil {
		return nil, err
	}
	inbox, err := openInbox(conn)
	if err != nil {
		conn.Close()
		return nil, err
	}
	p := &prober{
		hosts: hosts, self: self, shaper: links, conn: conn, inbox: inbox,
		outgoing: map[uint32]*outgoing{}, arrivals: map[uint32]map[int][]agent.Arrival{},
	}
	go p.listen()
	return p, nil
}

func (p *prober) port() uint16 { return p.conn.LocalAddr().(*net.UDPAddr).AddrPort().Port() }
func (p *prober) close() error { return p.conn.Close() }

func (p *prober) send(probe uint32, trains []agent.Train) error {
	out := &outgoing{began: time.Now(), departures: map[int][]agent.Departure{}, hold: map[int]time.Duration{}}
	for _, train := range trains {
		if train.Peer < 0 || train.Peer >= len(p.hosts) || train.Packets > agent.MaxPackets ||
			train.Payload < agent.MinPayload || train.Payload > agent.MaxPayload {
			return fmt.Errorf("the probe %+v is out of bounds", train)
		}
		due, err := p.shaper.Admit(train.Peer, func(settle func()) (err error) {
			out.departures[train.Peer], err = p.sendTrain(probe, train, settle)
			return err
		})
		if err != nil {
			return fmt.Errorf("send a probe to %s: %w", p.hosts[train.Peer], err)
		}
		out.hold[train.Peer] = due.Sub(out.began)
	}
	out.ended = time.Now()
	p.mutex.Lock()
	defer p.mutex.Unlock()
	remember(p.outgoing, probe, out)
	return nil
}

func (p *prober) sendTrain(probe uint32, train agent.Train, settle func()) ([]agent.Departure, error) {
	target, payload := netip.AddrPortFrom(p.hosts[train.Peer], train.Port), make([]byte, train.Payload)
	binary.BigEndian.PutUint32(payload, probe)
	var departures []agent.Departure
	for index := range train.Packets {
		binary.BigEndian.PutUint16(payload[4:], uint16(index))
		before := time.Now().UnixNano()
		if _, err := p.conn.WriteToUDPAddrPort(payload, target); err != nil {
			return nil, err
		}
		settle()
		departures = append(departures, agent.Departure{Before: before, After: time.Now().UnixNano()})
	}
	deferred, err := p.awaitKernel()
	if deferred {
		now := time.Now().UnixNano()
		for index := range departures {
			departures[index].After = now
		}
	}
	return departures, err
}

// awaitKernel reports whether the kernel put off delivering what was just sent,
// and waits for it if so. Before Linux 6.5 a busy kernel leaves that work to a
// thread, which may be starved, and a healthy link would then look delayed. A
// packet to this very socket waits in the same line.
func (p *prober) awaitKernel() (deferred bool, err error) {
	const pause, mostPauses = time.Millisecond, 200
	echoes := func() int {
		p.mutex.Lock()
		defer p.mutex.Unlock()
		err = errors.Join(err, p.inbox.drain(p.note))
		return p.echoes
	}
	before := echoes()
	if _, err := p.conn.WriteTo(make([]byte, agent.MinPayload), p.conn.LocalAddr()); err != nil {
		return false, err
	}
	for pauses := 0; pauses < mostPauses && echoes() == before && err == nil; pauses++ {
		deferred = true
		time.Sleep(pause)
	}
	return deferred, err
}

func (p *prober) await(ctx context.Context, probe uint32, patience time.Duration) (agent.Sent, error) {
	p.mutex.Lock()
	out := p.outgoing[probe]
	p.mutex.Unlock()
	if out == nil {
		return agent.Sent{}, fmt.Errorf("probe %d is not among the last %d that were sent", probe, keptProbes)
	}
	sent, longest := agent.Sent{Departures: out.departures, Held: map[int]bool{}}, time.Duration(0)
	patience += out.ended.Sub(out.began)
	for peer, hold := range out.hold {
		sent.Held[peer] = hold > patience
		longest = max(longest, min(hold, patience))
	}
	var err error
	sent.Stalls, err = p.shaper.Await(ctx, out.began, out.began.Add(longest))
	// Round(0) leaves the wall clock's reading alone.
	now := time.Now()
	sent.ClockStepped = (now.Sub(out.began) - now.Round(0).Sub(out.began)).Abs() > 100*time.Microsecond
	return sent, err
}

func (p *prober) listen() {
	for p.inbox.wait() == nil {
		p.mutex.Lock()
		err := p.inbox.drain(p.note)
		p.mutex.Unlock()
		if err != nil {
			return // The next collect meets the same error, and reports it.
		}
		time.Sleep(restBetweenReads)
	}
}

func (p *prober) note(from netip.Addr, payload []byte, at int64) {
	peer := slices.Index(p.hosts, from)
	if peer < 0 || len(payload) < agent.MinPayload {
		return
	}
	if peer == p.self {
		p.echoes++
		return
	}
	probe := binary.BigEndian.Uint32(payload)
	byPeer := p.arrivals[probe]
	if byPeer == nil {
		byPeer = map[int][]agent.Arrival{}
		remember(p.arrivals, probe, byPeer)
	}
	if len(byPeer[peer]) < 4*agent.MaxPackets {
		byPeer[peer] = append(byPeer[peer], agent.Arrival{Index: int(binary.BigEndian.Uint16(payload[4:])), Time: at})
	}
}

func (p *prober) collect(probe uint32) (agent.Received, error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if err := p.inbox.drain(p.note); err != nil {
		return agent.Received{}, fmt.Errorf("read probes: %w", err)
	}
	// The lists only ever grow, so the copy may share them.
	return agent.Received{Arrivals: maps.Clone(p.arrivals[probe]), Overflows: p.inbox.overflows()}, nil
}

// remember adds a probe's record, and forgets the oldest if there are too many.
func remember[T any](records map[uint32]T, probe uint32, record T) {
	records[probe] = record
	if len(records) > keptProbes {
		delete(records, slices.Min(slices.Collect(maps.Keys(records))))
	}
}
