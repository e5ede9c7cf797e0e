package shaper

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"os"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/faultline-harness/faultline/nemesis/internal/filter"
)

// A copier is a shaper that can put a packet on the link to a peer, whatever address the packet bears.
type copier interface {
	Shaper
	sendCopy(peer int, packet []byte)
}

// broadcasts shapes broadcast and multicast packets too. Such a packet leaves once and the bridge hands it to all,
// so it meets no link's effect. Therefore each node drops it on arrival, and its sender gives each link a copy.
type broadcasts struct {
	copier
	// tap receives the broadcasts that this node sends.
	tap   *os.File
	drop  *filter.Filter
	ended chan struct{}
}

// Offsets in an IPv4 header.
const (
	fragmentOffset = 6
	protocolOffset = 9
	sourceOffset   = 12
	leastHeader    = 20
)

func shapeBroadcasts(links copier, config Config, device netlink.Link) (Shaper, error) {
	if len(config.Hosts) == 1 {
		return links, nil
	}
	tap, err := openTap(config.Hosts[config.Self], device)
	if err != nil {
		err = withRemedy("open a packet socket", err, "NET_RAW", "run `modprobe af_packet` on the Docker host")
		return nil, errors.Join(err, links.Close())
	}
	drop, err := filter.Drop("broadcasts", nftables.ChainHookPrerouting, broadcastsOfPeers(config)...)
	if err != nil {
		return nil, errors.Join(err, tap.Close(), links.Close())
	}
	b := &broadcasts{copier: links, tap: tap, drop: drop, ended: make(chan struct{})}
	go b.copyToPeers(config)
	return b, nil
}

// broadcastsOfPeers goes by the frame's address. That of a copy is this node's own.
func broadcastsOfPeers(config Config) (matches []filter.Match) {
	for peer, host := range config.Hosts {
		if peer != config.Self {
			matches = append(matches, filter.Match{
				&expr.Meta{Key: expr.MetaKeyPKTTYPE, Register: 1},
				&expr.Cmp{Op: expr.CmpOpNeq, Register: 1, Data: []byte{unix.PACKET_HOST}},
				&expr.Payload{Base: expr.PayloadBaseNetworkHeader, Offset: sourceOffset, Len: 4, DestRegister: 1},
				&expr.Cmp{Op: expr.CmpOpEq, Register: 1, Data: host.AsSlice()},
			})
		}
	}
	return matches
}

func openTap(self netip.Addr, device netlink.Link) (*os.File, error) {
	const typeOffset, groupBit, bufferSize = 12, 1, 4 << 20
	program, err := bpf.Assemble([]bpf.Instruction{
		bpf.LoadAbsolute{Off: 0, Size: 1},
		bpf.JumpIf{Cond: bpf.JumpBitsNotSet, Val: groupBit, SkipTrue: 5},
		bpf.LoadAbsolute{Off: typeOffset, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: unix.ETH_P_IP, SkipTrue: 3},
		bpf.LoadAbsolute{Off: ethernetHeader + sourceOffset, Size: 4},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: binary.BigEndian.Uint32(self.AsSlice()), SkipTrue: 1},
		bpf.RetConstant{Val: 1 << 17},
		bpf.RetConstant{Val: 0},
	})
	if err != nil {
		return nil, err
	}
	var steps []unix.SockFilter
	for _, step := range program {
		steps = append(steps, unix.SockFilter{Code: step.Op, Jt: step.Jt, Jf: step.Jf, K: step.K})
	}
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	// A rootless engine allows no more than the default.
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, bufferSize)
	// Only a socket for all protocols sees what leaves.
	all := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	err = errors.Join(
		unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(steps)), Filter: &steps[0]}),
		unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: all, Ifindex: device.Attrs().Index}),
	)
	if err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	return os.NewFile(uintptr(fd), "tap"), nil
}

func (b *broadcasts) copyToPeers(config Config) {
	defer close(b.ended)
	for frame := make([]byte, 1<<17); ; {
		size, err := b.tap.Read(frame)
		if errors.Is(err, os.ErrClosed) {
			return
		}
		if size < ethernetHeader+leastHeader {
			continue
		}
		packet := frame[ethernetHeader:size]
		clearChecksum(packet)
		for peer := range config.Hosts {
			if peer != config.Self {
				b.sendCopy(peer, packet)
			}
		}
	}
}

// clearChecksum says of a UDP packet that it has none. The kernel has left it for the device to finish,
// unless the packet is a fragment.
func clearChecksum(packet []byte) {
	const fragmentBits, checksumOffset = 0x3fff, 6
	at := int(packet[0]&0x0f)*4 + checksumOffset
	whole := binary.BigEndian.Uint16(packet[fragmentOffset:])&fragmentBits == 0
	if packet[protocolOffset] == unix.IPPROTO_UDP && whole && at+2 <= len(packet) {
		clear(packet[at : at+2])
	}
}

func (b *broadcasts) Close() error {
	if err := b.tap.Close(); err != nil {
		return fmt.Errorf("close the socket for broadcasts: %w", err)
	}
	<-b.ended
	return errors.Join(b.drop.Remove(), b.copier.Close())
}
