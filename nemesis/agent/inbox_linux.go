package agent

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/faultline-harness/faultline/nodes/agent"
)

const inboxBytes = 16 << 20

// An inbox reads a socket's packets with the times at which the kernel received
// them, which do not depend on when the agent next gets to run.
type inbox struct{ socket syscall.RawConn }

func openInbox(conn *net.UDPConn) (*inbox, error) {
	socket, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	in := &inbox{socket}
	return in, in.use(func(fd int) error {
		// A rootless engine cannot exceed the host's limit on buffers.
		if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, inboxBytes) != nil {
			if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, inboxBytes); err != nil {
				return err
			}
		}
		return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1)
	})
}

func (in *inbox) use(work func(fd int) error) error {
	var failure error
	err := in.socket.Control(func(fd uintptr) { failure = work(int(fd)) })
	return errors.Join(err, failure)
}

// wait blocks until there is a packet to read.
func (in *inbox) wait() error {
	return in.socket.Read(func(fd uintptr) bool {
		_, _, err := unix.Recvfrom(int(fd), nil, unix.MSG_PEEK)
		return !errors.Is(err, unix.EAGAIN)
	})
}

// drain passes on the start of each waiting packet, and does not block.
func (in *inbox) drain(note func(from netip.Addr, payload []byte, at int64)) error {
	const mostThatFit = inboxBytes / 128
	payload, control := make([]byte, agent.MinPayload), make([]byte, 64)
	return in.use(func(fd int) error {
		for range mostThatFit {
			size, controlSize, _, from, err := unix.Recvmsg(fd, payload, control, 0)
			if errors.Is(err, unix.EAGAIN) {
				break
			}
			if err != nil {
				return err
			}
			if sender, ok := from.(*unix.SockaddrInet4); ok {
				note(netip.AddrFrom4(sender.Addr), payload[:size], timestamp(control[:controlSize]))
			}
		}
		return nil
	})
}

// timestamp falls back on the present time, which errs as a slow machine does.
func timestamp(control []byte) int64 {
	if len(control) >= unix.SizeofCmsghdr {
		var at unix.Timespec
		if _, data, _, err := unix.ParseOneSocketControlMessage(control); err == nil {
			if _, err := binary.Decode(data, binary.NativeEndian, &at); err == nil {
				return at.Nano()
			}
		}
	}
	return time.Now().UnixNano()
}

// overflows counts the packets dropped for want of buffer space, or is zero if
// the kernel does not say.
func (in *inbox) overflows() uint32 {
	var counters [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(counters))
	_ = in.socket.Control(func(fd uintptr) {
		_, _, _ = unix.Syscall6(unix.SYS_GETSOCKOPT, fd, unix.SOL_SOCKET, unix.SO_MEMINFO,
			uintptr(unsafe.Pointer(&counters)), uintptr(unsafe.Pointer(&size)), 0)
	})
	return counters[unix.SK_MEMINFO_DROPS]
}
