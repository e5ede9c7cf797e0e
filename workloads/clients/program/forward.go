package program

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

const (
	maxForwarded = 512
	// halfOpenLimit is how long one direction may outlast the other.
	halfOpenLimit = 30 * time.Second
	// descriptorPause follows a failure to listen or to accept, which mostly means that descriptors are short for now.
	descriptorPause = 10 * time.Millisecond
)

// forwarders give one copy of a program a loopback address for each route, since the nodes themselves
// may be reachable only through Target.Dial. As no two copies share any, they know what each has sent.
//
// A forwarder refuses connections while its route is known to be down. Otherwise it accepts before it knows
// that the node will. So that this cannot be taken for an answer, every failure reaches the program
// as a reset: an orderly end would read as an empty reply in some protocols.
type forwarders struct {
	running context.Context
	stop    context.CancelFunc
	open    chan struct{}
	working sync.WaitGroup
	// writes counts the times that they have begun to pass bytes on to a node.
	writes atomic.Int64
	// cutOff is set when a node refuses a connection, or breaks one.
	cutOff atomic.Bool
	// waiting holds the *route of each connection of the program's that no node has taken or refused yet.
	waiting sync.Map
}

func newForwarders(ctx context.Context) *forwarders {
	f := &forwarders{open: make(chan struct{}, maxForwarded)}
	f.running, f.stop = context.WithCancel(ctx)
	return f
}

// close returns once nothing more can reach a node through them.
func (f *forwarders) close() {
	f.stop()
	f.working.Wait()
}

// add returns a loopback address that leads along a route. Its error reads on from "the client program".
func (f *forwarders) add(to *route) (string, error) {
	listener, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return "", fmt.Errorf("could not get a loopback port: %w", err)
	}
	release, err := reservePort(listener)
	if err != nil {
		return "", fmt.Errorf("could not get a loopback port: %w", errors.Join(err, listener.Close()))
	}
	address := listener.Addr().(*net.TCPAddr)
	f.working.Go(func() {
		defer release()
		for open := listener; open != nil; open = f.listenOnceUp(address, to) {
			f.serveWhileUp(open, to)
		}
	})
	return address.String(), nil
}

// reservePort keeps a listener's port from other programs while nothing listens there, by a connection to it.
func reservePort(listener *net.TCPListener) (release func(), _ error) {
	near, err := net.Dial("tcp4", listener.Addr().String())
	if err != nil {
		return nil, err
	}
	far, err := listener.AcceptTCP()
	if err != nil {
		return nil, errors.Join(err, near.Close())
	}
	return func() {
		reset(far)
		_ = near.Close()
	}, nil
}

// await reports whether the route came to be as wanted before the forwarders were closed.
func (f *forwarders) await(to *route, wantDown bool) bool {
	for f.running.Err() == nil {
		down, changed := to.state()
		if down == wantDown {
			return true
		}
		select {
		case <-changed:
		case <-f.running.Done():
		}
	}
	return false
}

// listenOnceUp returns nil if the forwarders are closed first.
func (f *forwarders) listenOnceUp(address *net.TCPAddr, to *route) *net.TCPListener {
	for f.await(to, false) {
		if listener, err := net.ListenTCP("tcp4", address); err == nil {
			return listener
		}
		time.Sleep(descriptorPause)
	}
	return nil
}

func (f *forwarders) serveWhileUp(listener *net.TCPListener, to *route) {
	f.working.Go(func() {
		f.await(to, true)
		_ = listener.Close()
	})
	for {
		program, err := listener.AcceptTCP()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(descriptorPause)
			continue
		}
		select {
		case f.open <- struct{}{}:
			f.working.Go(func() {
				f.forward(program, to)
				<-f.open
			})
		default:
			reset(program)
		}
	}
}

func (f *forwarders) forward(program *net.TCPConn, to *route) {
	to.used.Store(true)
	f.waiting.Store(program, to)
	conn, err := to.dial(f.running)
	f.waiting.Delete(program)
	if err != nil {
		f.cutOff.Store(true)
		reset(program)
		return
	}
	node := nodeConn{conn, f, to}
	abort := func() {
		reset(program)
		_ = node.Close()
	}
	defer context.AfterFunc(f.running, abort)()

	ended := make(chan error, 2)
	go func() { ended <- relay(node, program) }()
	go func() { ended <- relay(program, node) }()
	if err := <-ended; err != nil {
		abort()
	}
	defer time.AfterFunc(halfOpenLimit, abort).Stop()
	if err := <-ended; err != nil {
		abort()
	}
	_, _ = program.Close(), node.Close()
}

// giveUpWaiting takes the nodes that keep the program's connections waiting to be down, as one without power is silent.
func (f *forwarders) giveUpWaiting() {
	f.waiting.Range(func(_, to any) bool {
		f.cutOff.Store(true)
		to.(*route).markDown()
		return true
	})
}

// A nodeConn tells its forwarders and its route what befalls it.
type nodeConn struct {
	net.Conn
	forwarders *forwarders
	route      *route
}

func (c nodeConn) Write(data []byte) (int, error) {
	c.forwarders.writes.Add(1)
	return c.Conn.Write(data)
}

func (c nodeConn) Read(data []byte) (int, error) {
	read, err := c.Conn.Read(data)
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, net.ErrClosed) {
		c.forwarders.cutOff.Store(true)
		c.route.doubt()
	}
	return read, err
}

func (c nodeConn) CloseWrite() error {
	if half, ok := c.Conn.(halfCloser); ok {
		return half.CloseWrite()
	}
	return c.Close()
}

type halfCloser interface {
	io.Writer
	CloseWrite() error
}

// relay copies one direction, and passes on its orderly end.
func relay(to halfCloser, from io.Reader) error {
	if _, err := io.Copy(to, from); err != nil {
		return err
	}
	return to.CloseWrite()
}

func reset(conn *net.TCPConn) { _, _ = conn.SetLinger(0), conn.Close() }
