package stream

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/faultline-harness/faultline/nodes/agent"
)

// A socket is what the kernel says of one. The zero socket is none.
type socket struct {
	state  uint8
	cookie [8]byte
	// owned says that a process has it open.
	owned bool
}

var anyCookie = [8]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff}

func (s socket) connected() bool {
	return s.state != 0 && s.state != netlink.TCP_LISTEN && s.state != netlink.TCP_TIME_WAIT && s.state != netlink.TCP_CLOSE
}

// ask sends an inet_diag_req_v2 about one TCP socket. Where there is no such connection, the kernel takes
// the listener of its port for it. So netlink.SocketDestroy, which gives no cookie, could close a server's port.
func ask(command, flags int, c agent.Connection, cookie [8]byte) ([][]byte, error) {
	data := make([]byte, 56)
	data[0], data[1] = unix.AF_INET, unix.IPPROTO_TCP
	binary.BigEndian.PutUint16(data[8:], c.Local.Port())
	binary.BigEndian.PutUint16(data[10:], c.Remote.Port())
	copy(data[12:], c.Local.Addr().AsSlice())
	copy(data[28:], c.Remote.Addr().AsSlice())
	copy(data[48:], cookie[:])
	request := nl.NewNetlinkRequest(command, flags)
	request.AddRawData(data)
	replies, err := request.Execute(unix.NETLINK_INET_DIAG, 0)
	if errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ESTALE) {
		return nil, nil
	}
	return replies, err
}

func lookUp(c agent.Connection) (socket, error) {
	replies, err := ask(nl.SOCK_DIAG_BY_FAMILY, 0, c, anyCookie)
	if len(replies) == 0 {
		return socket{}, err
	}
	reply := replies[0] // an inet_diag_msg
	return socket{state: reply[1], cookie: [8]byte(reply[44:]), owned: binary.NativeEndian.Uint32(reply[68:]) != 0}, nil
}

func listens(local netip.AddrPort) (bool, error) {
	found, err := lookUp(agent.Connection{Local: local})
	return found.state == netlink.TCP_LISTEN, err
}

// tryAbort fails if the kernel cannot end connections. It asks for that of port 0, which none has.
func tryAbort() error {
	if _, err := ask(nl.SOCK_DESTROY, unix.NLM_F_ACK, agent.Connection{}, anyCookie); err != nil {
		return fmt.Errorf("cannot end connections (%w): the kernel of the Docker host needs CONFIG_INET_DIAG_DESTROY", err)
	}
	return nil
}

// Abort ends those of some connections that exist, sees that they are gone, and returns how many there were.
// Their process gets ECONNABORTED, and their other end is sent a reset.
func Abort(connections ...agent.Connection) (had int, _ error) {
	for _, c := range connections {
		before, err := lookUp(c)
		if err != nil {
			return had, err
		}
		if !before.connected() {
			continue
		}
		_, err = ask(nl.SOCK_DESTROY, unix.NLM_F_ACK, c, before.cookie)
		after, afterErr := lookUp(c)
		if err = errors.Join(err, afterErr); err != nil {
			return had, fmt.Errorf("end the connection with %v: %w", c.Remote, err)
		}
		// Some kernels keep a socket that its process had closed already.
		if after.cookie == before.cookie && after.connected() && after.owned {
			return had, fmt.Errorf("the connection with %v should have ended, but the kernel still has it", c.Remote)
		}
		had++
	}
	return had, nil
}

// established lists the TCP connections over IPv4, which sockets of either family may have.
func established() (all []agent.Connection, _ error) {
	end := func(ip net.IP, port uint16) netip.AddrPort {
		address, _ := netip.AddrFromSlice(ip)
		return netip.AddrPortFrom(address.Unmap(), port)
	}
	for _, family := range []uint8{unix.AF_INET, unix.AF_INET6} {
		sockets, err := netlink.SocketDiagTCP(family)
		if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) {
			return nil, fmt.Errorf("list the connections: %w", err)
		}
		for _, s := range sockets {
			if s.State == netlink.TCP_ESTABLISHED {
				all = append(all, agent.Connection{
					Local: end(s.ID.Source, s.ID.SourcePort), Remote: end(s.ID.Destination, s.ID.DestinationPort),
				})
			}
		}
	}
	return all, nil
}
