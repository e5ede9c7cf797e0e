package mesh

import (
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/faultline-harness/faultline/nodes/replica/wire"
	"github.com/faultline-harness/faultline/plan"
)

// redialEvery is how often a silent peer is dialled. Dials overlap, since a lost
// SYN is only repeated after a second.
const redialEvery = 100 * time.Millisecond

// patience is the silence after which dialling starts. It leaves TCP the time
// for its first retransmission, which loses nothing.
func patience(delta time.Duration) time.Duration { return 200*time.Millisecond + 2*delta }

// dialTimeout leaves room for a delay of 10Δ each way, and bounds the dials in flight.
func dialTimeout(delta time.Duration) time.Duration {
	return min(2*time.Second+20*delta, 30*time.Second)
}

// A source keeps up the stream from one peer.
type source struct {
	config Config
	peer   int
	nudge  chan struct{}
	// heard is set by each frame, and cleared by each look at the stream.
	heard atomic.Bool
	// workers counts the goroutines that dial and read.
	workers sync.WaitGroup

	// The rest belongs to run. The previous stream is still read, in case the peer
	// was only slow and writes to it before it sees the current one.
	current, previous *stream
	lastSign          time.Time
	up                bool
}

type stream struct {
	close context.CancelFunc
	ended atomic.Bool
}

// hurry says that the peer is alive, so that a missing stream is dialled now.
func (s *source) hurry() {
	select {
	case s.nudge <- struct{}{}:
	default:
	}
}

func (s *source) run(ctx context.Context) {
	defer s.workers.Wait()
	ticker := time.NewTicker(redialEvery)
	defer ticker.Stop()
	for s.hurry(); ctx.Err() == nil; {
		if conn := s.replace(ctx, ticker.C); conn != nil {
			s.adopt(ctx, conn)
		}
	}
}

// replace dials for as long as the stream is unwell. It returns the first new
// connection, or nil once the stream is well or ctx has ended.
func (s *source) replace(ctx context.Context, ticks <-chan time.Time) net.Conn {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	dialled := make(chan net.Conn)
	for {
		select {
		case <-ctx.Done():
			return nil
		case conn := <-dialled:
			if !s.well() {
				return conn
			}
			_ = conn.Close() // never used
			return nil
		case <-ticks:
		case <-s.nudge:
		}
		if s.well() {
			return nil
		}
		s.workers.Go(func() { s.dial(ctx, dialled) })
	}
}

// well reports whether the current stream is open, and is new or spoke lately.
func (s *source) well() bool {
	heard := s.heard.Swap(false)
	if heard {
		s.lastSign = time.Now()
	}
	well := s.current != nil && !s.current.ended.Load() && time.Since(s.lastSign) < patience(s.config.Delta)
	switch {
	case well && heard && !s.up:
		s.up = true
		s.config.Log.Printf("peer %s is up", plan.NodeName(s.peer))
	case !well && s.up:
		s.up = false
		s.config.Log.Printf("peer %s is down or silent", plan.NodeName(s.peer))
	}
	return well
}

func (s *source) dial(ctx context.Context, dialled chan<- net.Conn) {
	limited, cancel := context.WithTimeout(ctx, dialTimeout(s.config.Delta))
	defer cancel()
	conn, err := s.config.Dial(limited, s.config.Addresses[s.peer])
	if err != nil {
		return // the peer is down, which has been logged; the next dial is due soon
	}
	select {
	case dialled <- conn:
	case <-ctx.Done():
		_ = conn.Close() // never used
	}
}

func (s *source) adopt(ctx context.Context, conn net.Conn) {
	if s.previous != nil {
		s.previous.close()
	}
	ctx, cancel := context.WithCancel(ctx)
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	adopted := &stream{close: cancel}
	s.previous, s.current, s.lastSign = s.current, adopted, time.Now()
	s.workers.Go(func() {
		defer cancel()
		defer adopted.ended.Store(true)
		if err := s.read(conn); errors.Is(err, wire.ErrMalformed) {
			s.config.Log.Printf("closed the stream from %s: %v", plan.NodeName(s.peer), err)
		}
	})
}

func (s *source) read(conn net.Conn) error {
	hello := wire.Hello{From: uint8(s.config.Self + 1), To: uint8(s.peer + 1), Cluster: s.config.Cluster}
	if _, err := conn.Write(hello.Frame()); err != nil {
		return err
	}
	reader := wire.NewReader(conn)
	for {
		payload, err := reader.Next()
		if err != nil {
			return err
		}
		s.heard.Store(true)
		if err := s.config.Receive(s.peer, payload); err != nil {
			return err
		}
	}
}
