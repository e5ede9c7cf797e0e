package stream

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"github.com/faultline-harness/faultline/nemesis/internal/filter"
	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/plan"
)

// Strikes holds those of one node. Its methods may be called concurrently.
type Strikes struct {
	// Hosts are the addresses of all nodes, and Self is this one's index.
	Hosts []netip.Addr
	Self  int
	// ProbePort is where the probes of links arrive, which are never struck.
	ProbePort uint16

	mutex sync.Mutex
	open  []*strike
}

// Begin starts a strike.
func (all *Strikes) Begin(request agent.StreamRequest) error {
	all.mutex.Lock()
	defer all.mutex.Unlock()
	if request.Stream.Do != plan.Hold {
		if err := tryAbort(); err != nil {
			return err
		}
	}
	var peers []netip.Addr
	for index, host := range all.Hosts {
		if index != all.Self && slices.Contains(request.Peers, index) {
			peers = append(peers, host)
		}
	}
	var number uint16
	for slices.ContainsFunc(all.open, func(s *strike) bool { return s.queue.number == number }) {
		number++
	}
	queue, err := openQueue(number)
	if err != nil {
		return fmt.Errorf("cannot queue packets (%w): run `modprobe nfnetlink_queue` on the Docker host", err)
	}
	s := newStrike(request, all.Hosts, queue)
	go s.serve()
	in, out := all.matches(request, peers)
	if s.filter, err = filter.Queue(number, in, out); err != nil {
		return errors.Join(err, s.close())
	}
	all.open = append(all.open, s)
	if request.Clients || request.Stream.Do == plan.Hold {
		return nil
	}
	return s.strikeStanding(peers)
}

// End heals a strike. One that never began has met nothing.
func (all *Strikes) End(id int64) (agent.StreamReport, error) {
	all.mutex.Lock()
	defer all.mutex.Unlock()
	index := slices.IndexFunc(all.open, func(s *strike) bool { return s.ID == id })
	if index < 0 {
		return agent.StreamReport{}, nil
	}
	s := all.open[index]
	all.open = slices.Delete(all.open, index, index+1)
	return s.end()
}

// Offsets in the headers of IPv4 and UDP.
const source, destination, udpPort = 12, 16, 2

// matches returns the packets that a strike must see, of those that come in and those that go out.
func (all *Strikes) matches(request agent.StreamRequest, peers []netip.Addr) (in, out []filter.Match) {
	tcp := protocol(unix.IPPROTO_TCP)
	if request.Clients {
		self := all.Hosts[all.Self]
		others := slices.DeleteFunc(slices.Clone(all.Hosts), func(host netip.Addr) bool { return host == self || slices.Contains(peers, host) })
		in = append(in, slices.Concat(tcp, address(destination, expr.CmpOpEq, self), address(source, expr.CmpOpNeq, others...)))
		out = append(out, slices.Concat(tcp, address(source, expr.CmpOpEq, self), address(destination, expr.CmpOpNeq, others...)))
		return in, out
	}
	for _, peer := range peers {
		from := address(source, expr.CmpOpEq, peer)
		in = append(in, slices.Concat(tcp, from))
		if request.Stream.Do != plan.Hold {
			out = append(out, slices.Concat(tcp, address(destination, expr.CmpOpEq, peer)))
			continue
		}
		// A peer's data is held where it arrives, so that it is delivered even if its sender is gone by then.
		in = append(in, slices.Concat(protocol(unix.IPPROTO_UDP), from, filter.Match{
			&expr.Payload{Base: expr.PayloadBaseTransportHeader, Offset: udpPort, Len: 2, DestRegister: 1},
			&expr.Cmp{Op: expr.CmpOpNeq, Register: 1, Data: binary.BigEndian.AppendUint16(nil, all.ProbePort)},
		}))
	}
	return in, out
}

func protocol(number byte) filter.Match {
	return filter.Match{&expr.Meta{Key: expr.MetaKeyL4PROTO, Register: 1}, &expr.Cmp{Op: expr.CmpOpEq, Register: 1, Data: []byte{number}}}
}

// address compares one of a packet's addresses with each of some hosts.
func address(offset uint32, op expr.CmpOp, hosts ...netip.Addr) filter.Match {
	match := filter.Match{&expr.Payload{Base: expr.PayloadBaseNetworkHeader, Offset: offset, Len: 4, DestRegister: 1}}
	for _, host := range hosts {
		match = append(match, &expr.Cmp{Op: op, Register: 1, Data: host.AsSlice()})
	}
	return match
}
