package ports

import (
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
)

// ErrKilled stands in for the end of a stream from a node that was killed. The kernel closes a dead
// process's connections in good order, which some protocols would take for the end of a reply.
var ErrKilled = errors.New("the node was killed, which may have cut its reply off")

// ErrMayBeReset stands in for the end of a stream that a fault may have reset, where a relay hides the difference.
var ErrMayBeReset = errors.New("a fault may have reset the connection, and cut its reply off")

// A Line is the clients' way to one node. It counts what they send, and knows when the node is killed.
type Line struct {
	sent atomic.Int64
	// kills goes up before and after each kill, so it is odd during one.
	kills atomic.Int64
	// resets has the faults that reset connections now, and pastResets counts those that are over.
	resets     sync.Map
	pastResets atomic.Int64
}

// BeginResets makes ErrMayBeReset of the end of each connection that is open at any time until EndResets.
func (l *Line) BeginResets(id int64) { l.resets.Store(id, true) }

// EndResets does nothing without a BeginResets that had the same id.
func (l *Line) EndResets(id int64) {
	if _, began := l.resets.Load(id); began {
		l.pastResets.Add(1)
		l.resets.Delete(id)
	}
}

func (l *Line) resetSince(pastResets int64) bool {
	for range l.resets.Range {
		return true
	}
	return l.pastResets.Load() != pastResets
}

// Sent returns how many bytes have been written to the line's connections.
func (l *Line) Sent() int64 { return l.sent.Load() }

// Killing must come before the node is killed, and what it returns once the node has ended.
func (l *Line) Killing() (done func()) {
	l.kills.Add(1)
	return func() { l.kills.Add(1) }
}

// Open returns the connection that dial makes to the node, as one of the line.
func (l *Line) Open(dial func() (net.Conn, error)) (net.Conn, error) {
	kills, pastResets := l.kills.Load(), l.pastResets.Load()
	conn, err := dial()
	if err != nil {
		return nil, err
	}
	onLine := &lineConn{Conn: conn, line: l, kills: kills, pastResets: pastResets}
	if tcp, ok := conn.(*net.TCPConn); ok {
		return lineSocket{onLine, tcp}, nil
	}
	return onLine, nil
}

type lineConn struct {
	net.Conn
	line *Line
	// kills and pastResets are those of the line before the connection was made.
	kills, pastResets int64
}

func (c *lineConn) Write(data []byte) (int, error) {
	written, err := c.Conn.Write(data)
	c.line.sent.Add(int64(written))
	return written, err
}

func (c *lineConn) Read(data []byte) (int, error) {
	read, err := c.Conn.Read(data)
	if errors.Is(err, io.EOF) && (c.kills%2 == 1 || c.kills != c.line.kills.Load()) {
		err = ErrKilled
	} else if errors.Is(err, io.EOF) && c.line.resetSince(c.pastResets) {
		err = ErrMayBeReset
	}
	return read, err
}

// A lineSocket keeps what libraries ask of a TCP connection: pools look at the socket to find out that it is dead.
type lineSocket struct {
	*lineConn
	socket
}

type socket interface {
	syscall.Conn
	CloseWrite() error
}
