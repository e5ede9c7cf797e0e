package agent

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/faultline-harness/faultline/nodes/agent/ports"
)

// A channel for a connection starts with one message each way: the time to live in a byte and the address,
// and then the reason why it could not be reached, empty if it was.

// Dial has the agent connect by TCP to an address on one of the run's hosts. It
// returns only once that connection stands, so after an error nothing was sent.
// Dial a node through its own agent: that traffic crosses no shaped link.
func (c *Client) Dial(ctx context.Context, address string) (net.Conn, error) {
	return c.DialWith(ctx, ports.OwnTTL, address)
}

// DialWith is Dial with one of the times to live of package ports.
func (c *Client) DialWith(ctx context.Context, ttl uint8, address string) (net.Conn, error) {
	target, err := netip.ParseAddrPort(address)
	if err != nil {
		return nil, fmt.Errorf("dial %q: want a node's IP address and a port: %w", address, err)
	}
	peer := net.TCPAddrFromAddrPort(target)
	conn, err := abandonable(ctx, c, func(late net.Conn) { late.Close() }, func() (net.Conn, error) {
		// The first channel is for calls.
		if _, err := c.calls(); err != nil {
			return nil, err
		}
		channel, err := c.session.Open()
		if err != nil {
			return nil, err
		}
		if err := requestConnection(channel, string([]byte{ttl})+address); err != nil {
			channel.Close()
			return nil, err
		}
		return &relayed{Conn: channel, peer: peer}, nil
	})
	if err != nil {
		return nil, &net.OpError{Op: "dial", Net: "tcp", Addr: peer, Err: err}
	}
	return conn, nil
}

func requestConnection(channel net.Conn, request string) error {
	if err := WriteMessage(channel, request); err != nil {
		return err
	}
	refusal, err := ReadMessage(channel)
	if err == nil && refusal != "" {
		return errors.New(refusal)
	}
	return err
}

// relayed makes a channel behave as a TCP connection does.
type relayed struct {
	net.Conn
	peer   net.Addr
	closed atomic.Bool
}

func (r *relayed) RemoteAddr() net.Addr { return r.peer }

func (r *relayed) Read(buffer []byte) (count int, err error) {
	if !r.closed.Load() {
		count, err = r.Conn.Read(buffer)
	}
	if r.closed.Load() {
		err = net.ErrClosed
	}
	return count, err
}

// Close interrupts reads and never blocks. A channel's own Close does neither.
func (r *relayed) Close() error {
	if r.closed.Swap(true) {
		return net.ErrClosed
	}
	go r.Conn.Close()
	return r.SetDeadline(time.Now())
}

// WriteMessage sends a text, cut to 255 bytes.
func WriteMessage(w io.Writer, text string) error {
	text = text[:min(len(text), 255)]
	_, err := w.Write(append([]byte{byte(len(text))}, text...))
	return err
}

// ReadMessage receives what WriteMessage sent.
func ReadMessage(r io.Reader) (string, error) {
	var length [1]byte
	if _, err := io.ReadFull(r, length[:]); err != nil {
		return "", err
	}
	text := make([]byte, length[0])
	_, err := io.ReadFull(r, text)
	return string(text), err
}
