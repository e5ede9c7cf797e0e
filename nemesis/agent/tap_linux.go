package agent

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/nodes/agent/ports"
)

// A tap counts the data that reaches the node by TCP and UDP from some senders. It is a packet socket that
// nobody reads while a run goes on: the kernel keeps the first packets, and only counts the others.
type tap struct {
	socket int

	mutex sync.Mutex
	bytes int64
}

// taps holds a node's two.
type taps struct{ selfDialed, peers *tap }

func openTaps(hosts []netip.Addr, self int, probePort uint16) (*taps, error) {
	selfDialed, err := openTap(slices.Concat(onlyIPv4, fromOutside(hosts, self), lengthOfData(probePort)))
	if err != nil {
		return nil, err
	}
	peers, err := openTap(slices.Concat(onlyIPv4, fromPeers(hosts, self), lengthOfData(probePort)))
	if err != nil {
		return nil, errors.Join(err, unix.Close(selfDialed.socket))
	}
	return &taps{selfDialed, peers}, nil
}

func (t *taps) close() error {
	return errors.Join(unix.Close(t.selfDialed.socket), unix.Close(t.peers.socket))
}

func (n *node) Traffic(_ agent.Nothing, traffic *agent.Traffic) (err error) {
	if traffic.SelfDialed, err = n.taps.selfDialed.total(); err == nil {
		traffic.FromPeers, err = n.taps.peers.total()
	}
	return err
}

func openTap(filter []bpf.Instruction) (*tap, error) {
	assembled, err := bpf.Assemble(filter)
	if err != nil {
		return nil, err
	}
	program := make([]unix.SockFilter, len(assembled))
	for i, step := range assembled {
		program[i] = unix.SockFilter{Code: step.Op, Jt: step.Jt, Jf: step.Jf, K: step.K}
	}
	// With no protocol, the socket gets nothing until it has its filter and is bound.
	socket, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("open a packet socket, which needs NET_RAW: %w", err)
	}
	// This only saves time, as the filter drops what the node sends.
	_ = unix.SetsockoptInt(socket, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1)
	err = unix.SetsockoptSockFprog(socket, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER,
		&unix.SockFprog{Len: uint16(len(program)), Filter: &program[0]})
	if err == nil {
		everyProtocol := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
		err = unix.Bind(socket, &unix.SockaddrLinklayer{Protocol: everyProtocol})
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("set up a packet socket: %w", err), unix.Close(socket))
	}
	return &tap{socket: socket}, nil
}

// total returns the bytes so far. The packets that were only counted are taken to be as long as those that were kept.
func (t *tap) total() (int64, error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	since, err := unix.GetsockoptTpacketStats(t.socket, unix.SOL_PACKET, unix.PACKET_STATISTICS)
	if err != nil {
		return 0, err
	}
	kept, keptBytes := int64(since.Packets-since.Drops), int64(0)
	for range kept {
		length, _, err := unix.Recvfrom(t.socket, nil, unix.MSG_TRUNC)
		if err != nil {
			return 0, err
		}
		keptBytes += int64(length)
	}
	t.bytes += keptBytes + int64(since.Drops)*max(keptBytes/max(kept, 1), 1)
	return t.bytes, nil
}

// Where the fields of the headers are, and how long that of UDP is.
const (
	ipFragment    = 6
	ipTTL         = 8
	ipProtocol    = 9
	ipSource      = 12
	ipDestination = 16
	udpPort       = 2
	udpHeader     = 8
	tcpDataOffset = 12
)

var (
	drop     = bpf.RetConstant{}
	onlyIPv4 = dropUnless(bpf.LoadExtension{Num: bpf.ExtProto}, bpf.JumpEqual, unix.ETH_P_IP)
)

func dropUnless(load bpf.Instruction, test bpf.JumpTest, value uint32) []bpf.Instruction {
	return []bpf.Instruction{load, bpf.JumpIf{Cond: test, Val: value, SkipTrue: 1}, drop}
}

func asNumber(host netip.Addr) uint32 { return binary.BigEndian.Uint32(host.AsSlice()) }

// fromOutside passes what comes to the node from no node, and over no connection of the harness's.
func fromOutside(hosts []netip.Addr, self int) []bpf.Instruction {
	filter := slices.Concat(
		dropUnless(bpf.LoadAbsolute{Off: ipTTL, Size: 1}, bpf.JumpNotEqual, ports.OwnTTL),
		dropUnless(bpf.LoadAbsolute{Off: ipTTL, Size: 1}, bpf.JumpNotEqual, ports.ClientTTL),
		dropUnless(bpf.LoadAbsolute{Off: ipDestination, Size: 4}, bpf.JumpEqual, asNumber(hosts[self])))
	for _, host := range hosts {
		filter = append(filter, dropUnless(bpf.LoadAbsolute{Off: ipSource, Size: 4}, bpf.JumpNotEqual, asNumber(host))...)
	}
	return filter
}

// fromPeers passes what the other nodes send.
func fromPeers(hosts []netip.Addr, self int) []bpf.Instruction {
	peers := slices.Delete(slices.Clone(hosts), self, self+1)
	filter := []bpf.Instruction{bpf.LoadAbsolute{Off: ipSource, Size: 4}}
	for i, peer := range peers {
		pastTheDrop := bpf.Jump{Skip: uint32(2*(len(peers)-i) - 1)}
		filter = append(filter, bpf.JumpIf{Cond: bpf.JumpEqual, Val: asNumber(peer), SkipFalse: 1}, pastTheDrop)
	}
	return append(filter, drop)
}

// lengthOfData ends a filter. It cuts a packet to the length of its data, and so drops one that has none.
// It also drops the agents' probes, and fragments that have no header.
func lengthOfData(probePort uint16) []bpf.Instruction {
	const fragmentOffset = 0x1fff
	protocol := bpf.LoadAbsolute{Off: ipProtocol, Size: 1}
	// Given the length of the IP header in X, and that of the next one in A.
	returnTheRest := []bpf.Instruction{
		bpf.ALUOpX{Op: bpf.ALUOpAdd}, bpf.TAX{}, bpf.LoadExtension{Num: bpf.ExtLen}, bpf.ALUOpX{Op: bpf.ALUOpSub}, bpf.RetA{},
	}
	ofUDP := slices.Concat(
		dropUnless(bpf.LoadIndirect{Off: udpPort, Size: 2}, bpf.JumpNotEqual, uint32(probePort)),
		[]bpf.Instruction{bpf.LoadConstant{Dst: bpf.RegA, Val: udpHeader}},
		returnTheRest)
	ofTCP := slices.Concat(
		dropUnless(protocol, bpf.JumpEqual, unix.IPPROTO_TCP),
		[]bpf.Instruction{
			bpf.LoadIndirect{Off: tcpDataOffset, Size: 1},
			bpf.ALUOpConstant{Op: bpf.ALUOpShiftRight, Val: 4}, bpf.ALUOpConstant{Op: bpf.ALUOpMul, Val: 4},
		},
		returnTheRest)
	return slices.Concat(
		dropUnless(bpf.LoadAbsolute{Off: ipFragment, Size: 2}, bpf.JumpBitsNotSet, fragmentOffset),
		[]bpf.Instruction{
			bpf.LoadMemShift{}, protocol, bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.IPPROTO_UDP, SkipFalse: uint8(len(ofUDP))},
		},
		ofUDP, ofTCP)
}
