// Package ports makes clients' connections, counts what they carry, and keeps them from using up the machine's TCP ports.
//
// Linux has about 28,000 ports to connect from, and holds each for a minute after
// its connection was closed. A client that connects for each call would take them
// all within seconds. Then its own calls, the harness's probes and every other
// program on the machine could not connect.
package ports

import (
	"context"
	"errors"
	"net"
	"syscall"

	"golang.org/x/time/rate"
)

// A Dialer's packets have a time to live that no system has as its default. By it, a node's agent tells the harness's
// own from those of the workload's clients, and both from those of a client that connects by itself.
const (
	OwnTTL    = 77
	ClientTTL = 78
)

// A Dialer lets only so many of its connections hold a port after they are closed.
//
// The others deliver what was written and their end of stream, and are then reset.
// Not all are treated so, because a server may drop a request on a connection that
// was reset, and a request that takes effect after its client gave up is worth testing.
type Dialer struct {
	holding *rate.Limiter
}

// Shared is the Dialer of this process. It outlives a run, as the held ports do.
// At most about 8,000 are held at once: the burst, and one minute at the rate.
var Shared = &Dialer{holding: rate.NewLimiter(64, 4096)}

// Dial connects to an IPv4 "host:port". If from is not nil, the connection comes from
// that address, and Dial fails if this machine does not have it.
func (d *Dialer) Dial(ctx context.Context, from net.IP, address string) (net.Conn, error) {
	return d.DialWith(ctx, OwnTTL, from, address)
}

// DialWith is Dial with a time to live.
func (d *Dialer) DialWith(ctx context.Context, ttl uint8, from net.IP, address string) (net.Conn, error) {
	dialer := net.Dialer{Control: func(_, _ string, socket syscall.RawConn) error {
		return errors.Join(socket.Control(sharePort), socket.Control(func(descriptor uintptr) { setTTL(descriptor, ttl) }))
	}}
	if from != nil {
		dialer.LocalAddr = &net.TCPAddr{IP: from}
	}
	conn, err := dialer.DialContext(ctx, "tcp4", address)
	// A dial that failed holds no port, so it is not counted.
	if tcp, connected := conn.(*net.TCPConn); connected && !d.holding.Allow() {
		if socket, err := tcp.SyscallConn(); err == nil {
			_ = socket.Control(freePortOnClose) // fails only if conn is closed already
		}
	}
	return conn, err
}
