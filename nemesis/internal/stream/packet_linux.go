package stream

import (
	"encoding/binary"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/faultline-harness/faultline/nodes/agent"
)

// headerBytes is enough of a packet for the longest IP header, and the fixed part of TCP's.
const headerBytes = 60 + 20

// A packet is what matters of one that waits for its verdict.
type packet struct {
	id         uint32
	inbound    bool
	connection agent.Connection
	ttl        uint8
	hasData    bool
	// opens is set for TCP's SYN, and closes for FIN and RST.
	opens, closes bool
}

// parse reads the headers of an IPv4 packet of TCP or UDP. Any other has no connection and no data.
func (p *packet) parse(data []byte) {
	const leastIP, leastTCP, udpHeader, fin, syn, rst = 20, 20, 8, 1, 2, 4
	if len(data) < leastIP {
		return
	}
	// Linux gives a length of 0 to a packet of over 64 KiB that is yet to be split.
	ipHeader, length := int(data[0]&0x0f)*4, int(binary.BigEndian.Uint16(data[2:]))
	inner := data[min(ipHeader, len(data)):]
	switch protocol := data[9]; {
	case protocol == unix.IPPROTO_UDP && len(inner) >= udpHeader:
		p.hasData = true
	case protocol == unix.IPPROTO_TCP && len(inner) >= leastTCP:
		p.hasData = length != ipHeader+int(inner[12]>>4)*4
		p.opens, p.closes = inner[13]&syn != 0, inner[13]&(fin|rst) != 0
	default:
		return
	}
	p.ttl = data[8]
	p.connection = agent.Connection{
		Local:  netip.AddrPortFrom(netip.AddrFrom4([4]byte(data[12:])), binary.BigEndian.Uint16(inner)),
		Remote: netip.AddrPortFrom(netip.AddrFrom4([4]byte(data[16:])), binary.BigEndian.Uint16(inner[2:])),
	}
	if p.inbound {
		p.connection = p.connection.Reversed()
	}
}
