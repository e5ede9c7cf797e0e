package shaper

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// tunnelQueue is how many packets the kernel keeps for a shaper that is kept waiting.
const tunnelQueue = 16384

// A tunnel brings the packets for chosen hosts into user space through a TUN
// device, and sends them on through a raw socket. The socket is bound to the
// real interface, so the routes into the device do not apply to it.
type tunnel struct {
	in, out int
	index   int
	self    netip.Addr
}

func openTunnel(self netip.Addr, device netlink.Link, priority uint32) (*tunnel, error) {
	in, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("cannot open /dev/net/tun (%w): run `modprobe tun` on the Docker host, "+
			"and let containers use that device", err)
	}
	out, err := openRawSocket(device)
	if err != nil {
		unix.Close(in)
		return nil, err
	}
	t := &tunnel{in: in, out: out, self: self}
	if err := t.configure(device, priority); err != nil {
		t.close()
		return nil, withRemedy("set up a TUN device", err, "NET_ADMIN", "run `modprobe tun` on the Docker host")
	}
	return t, nil
}

// configure leaves the device's offloads off, so that the kernel hands over
// packets that have their checksums and fit the real interface.
func (t *tunnel) configure(device netlink.Link, priority uint32) error {
	request, err := unix.NewIfreq("shaper%d")
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	if err := unix.IoctlIfreq(t.in, unix.TUNSETIFF, request); err != nil {
		return err
	}
	tun, err := netlink.LinkByName(request.Name())
	if err != nil {
		return err
	}
	t.index = tun.Attrs().Index
	return errors.Join(
		netlink.LinkSetMTU(tun, device.Attrs().MTU),
		netlink.LinkSetTxQLen(tun, tunnelQueue),
		netlink.LinkSetUp(tun),
		loosenReversePath(device),
		unix.SetsockoptInt(t.out, unix.SOL_SOCKET, unix.SO_PRIORITY, int(priority)),
	)
}

// loosenReversePath sets rp_filter to 2. Where the host hands down the strict
// value 1, a route to a peer through the tunnel would make the kernel drop all
// that comes from that peer. Netlink can set it though /proc/sys is read-only.
func loosenReversePath(device netlink.Link) error {
	const inetConf, rpFilter, loose = 1, 8, 2 // IFLA_INET_CONF, IPV4_DEVCONF_RP_FILTER
	message := nl.NewIfInfomsg(unix.AF_UNSPEC)
	message.Index = int32(device.Attrs().Index)
	families := nl.NewRtAttr(unix.IFLA_AF_SPEC, nil)
	families.AddRtAttr(unix.AF_INET, nil).AddRtAttr(inetConf, nil).AddRtAttr(rpFilter, nl.Uint32Attr(loose))
	request := nl.NewNetlinkRequest(unix.RTM_SETLINK, unix.NLM_F_ACK)
	request.AddData(message)
	request.AddData(families)
	_, err := request.Execute(unix.NETLINK_ROUTE, 0)
	return err
}

func (t *tunnel) route(host netip.Addr) *netlink.Route {
	return &netlink.Route{
		LinkIndex: t.index,
		Scope:     netlink.SCOPE_LINK,
		Dst:       &net.IPNet{IP: host.AsSlice(), Mask: net.CIDRMask(32, 32)},
		Src:       t.self.AsSlice(),
	}
}

func (t *tunnel) divert(host netip.Addr) error { return netlink.RouteReplace(t.route(host)) }
func (t *tunnel) bypass(host netip.Addr) error { return netlink.RouteDel(t.route(host)) }

// read returns the next packet, in buffer, or nil if none waits.
func (t *tunnel) read(buffer []byte) []byte {
	size, err := unix.Read(t.in, buffer)
	if err != nil {
		return nil
	}
	return buffer[:size]
}

func (t *tunnel) write(data []byte, host netip.Addr) { sendRaw(t.out, data, host) }

// openRawSocket returns a socket that sends whole IP packets through a device.
func openRawSocket(device netlink.Link) (int, error) {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.IPPROTO_RAW)
	if err == nil {
		if err = unix.BindToDevice(socket, device.Attrs().Name); err == nil {
			return socket, nil
		}
		unix.Close(socket)
	}
	return 0, withRemedy("open a raw socket", err, "NET_RAW", "use an engine whose containers run on a Linux kernel")
}

// sendRaw sends a packet to a host, whatever its header says. One that the kernel refuses
// is lost, as on any network, and probes notice if that is more than a rare event.
func sendRaw(socket int, data []byte, host netip.Addr) {
	_ = unix.Sendto(socket, data, unix.MSG_DONTWAIT, &unix.SockaddrInet4{Addr: host.As4()})
}

// close removes the device, and its routes with it.
func (t *tunnel) close() {
	unix.Close(t.in)
	unix.Close(t.out)
}

// destination returns the invalid address for anything but an IPv4 packet.
func destination(data []byte) netip.Addr {
	if len(data) < 20 || data[0]>>4 != 4 {
		return netip.Addr{}
	}
	return netip.AddrFrom4([4]byte(data[16:20]))
}
