package server

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/faultline-harness/faultline/nodes/replica/core"
	"github.com/faultline-harness/faultline/nodes/replica/wire"
)

const (
	maxConnections = 1024
	helloTimeout   = 30 * time.Second
	// complainEvery keeps a peer that is refused at each redial from flooding the log.
	complainEvery = 5 * time.Second
	// acceptPause gives a shortage of file descriptors time to pass.
	acceptPause = 50 * time.Millisecond
)

// Listen opens the port of a replica.
func Listen(ctx context.Context, address string) (net.Listener, error) {
	config := net.ListenConfig{Control: avoidPacing}
	config.SetMultipathTCP(false)
	return config.Listen(ctx, "tcp", address)
}

// Dial connects to a replica over the real network.
func Dial(ctx context.Context, address string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "tcp", address)
}

func (s *Server) accept(ctx context.Context, listener net.Listener) {
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	var (
		connections errgroup.Group
		mutex       sync.Mutex
		complained  time.Time
	)
	complain := func(err error) {
		mutex.Lock()
		defer mutex.Unlock()
		if ctx.Err() == nil && time.Since(complained) >= complainEvery {
			complained = time.Now()
			s.config.Log.Print(err)
		}
	}
	connections.SetLimit(maxConnections)
	for ctx.Err() == nil {
		conn, err := listener.Accept()
		if err != nil {
			complain(err)
			time.Sleep(acceptPause)
			continue
		}
		if !connections.TryGo(func() error {
			if err := s.serveConnection(ctx, conn); err != nil {
				complain(fmt.Errorf("closed the connection from %s: %w", conn.RemoteAddr(), err))
			}
			return nil
		}) {
			complain(fmt.Errorf("refused %s: %d connections are open", conn.RemoteAddr(), maxConnections))
			_ = conn.Close() // never used
		}
	}
	_ = connections.Wait() // none returns an error
}

// serveConnection serves one connection. It returns an error only if the other side
// broke the protocol: connections that merely end are routine.
func (s *Server) serveConnection(ctx context.Context, conn net.Conn) error {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	reader := wire.NewReader(conn)
	silence := time.AfterFunc(helloTimeout, func() { _ = conn.Close() })
	payload, err := reader.Next()
	silence.Stop()
	if err != nil {
		return onlyMalformed(err)
	}
	hello, err := wire.ParseHello(payload)
	switch {
	case err != nil:
		return err
	case hello.From != 0:
		return s.host.Serve(conn, hello)
	default:
		return onlyMalformed(s.serveClient(conn, reader))
	}
}

func onlyMalformed(err error) error {
	if errors.Is(err, wire.ErrMalformed) {
		return err
	}
	return nil
}

func (s *Server) serveClient(conn net.Conn, reader *wire.Reader) error {
	outbox := wire.NewOutbox(conn)
	from := &core.Caller{Send: func(replies []byte) {
		if !outbox.Send(replies) {
			outbox.Close() // rather than skip the replies of a client that does not read
		}
	}}
	defer s.core.Forget(from)
	defer outbox.Close()
	var requests []wire.Call
	var replies []byte
	for {
		request, err := reader.NextCall()
		if err != nil {
			return err
		}
		if !request.Kind.IsRequest() {
			return fmt.Errorf("%w: a reply in place of a request", wire.ErrMalformed)
		}
		requests = append(requests, request)
		if reader.Ready() {
			continue // the reader's buffer bounds the batch
		}
		if replies = s.core.Call(from, requests, replies[:0]); len(replies) > 0 {
			from.Send(replies)
		}
		requests = requests[:0]
	}
}
