// Package mesh carries frames between replicas, and may lose them.
//
// Each directed link is one TCP stream, which the receiver dials: only the
// receiver can tell that a stream has gone silent, and so that TCP is backing
// off. It then dials anew, but keeps the old stream until a new one exists. So a
// healed link is back at once, and a slow link is never given up.
package mesh

import (
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/faultline-harness/faultline/nodes/replica/wire"
	"github.com/faultline-harness/faultline/plan"
)

// A Config describes one replica's end of its links.
type Config struct {
	// Self is this replica's index in Addresses.
	Self      int
	Addresses []string
	// Cluster must be the same at both ends of a link.
	Cluster string
	// Delta is the bound on message delay. A peer must send a frame every 2Δ.
	Delta time.Duration
	Dial  func(ctx context.Context, address string) (net.Conn, error)
	// Receive is called with each payload, from many goroutines, and must not keep
	// it. An error closes the stream.
	Receive func(from int, payload []byte) error
	Log     *log.Logger
}

// A Mesh is one replica's links to and from all others.
type Mesh struct {
	config   Config
	outboxes []atomic.Pointer[wire.Outbox]
	sources  []*source
}

// New returns a Mesh with no link up yet.
func New(config Config) *Mesh {
	m := &Mesh{config: config, outboxes: make([]atomic.Pointer[wire.Outbox], len(config.Addresses))}
	for peer := range config.Addresses {
		m.sources = append(m.sources, &source{config: config, peer: peer, nudge: make(chan struct{}, 1)})
	}
	return m
}

// Run keeps a stream from each peer until ctx ends.
func (m *Mesh) Run(ctx context.Context) {
	var group sync.WaitGroup
	for peer, source := range m.sources {
		if peer != m.config.Self {
			group.Go(func() { source.run(ctx) })
		}
	}
	group.Wait()
}

// Send queues whole frames for a peer. They are lost if the peer has no stream,
// or lags too far behind.
func (m *Mesh) Send(to int, frames []byte) {
	if outbox := m.outboxes[to].Load(); outbox != nil {
		outbox.Send(frames)
	}
}

// Serve makes conn the stream to the peer that dialled it and said hello. It
// returns when conn ends or a newer one takes its place.
func (m *Mesh) Serve(conn net.Conn, hello wire.Hello) error {
	peer, self := int(hello.From)-1, m.config.Self
	switch {
	case hello.Cluster != m.config.Cluster:
		return fmt.Errorf("it runs %q, and this replica %q; give all the same settings", hello.Cluster, m.config.Cluster)
	case peer < 0 || peer >= len(m.outboxes) || peer == self || int(hello.To)-1 != self:
		return fmt.Errorf("it calls itself %s and this replica %s; give all the same --peers, and each its own --id",
			plan.NodeName(peer), plan.NodeName(int(hello.To)-1))
	}
	// Without this the kernel goes on sending what is stuck in a stream that was
	// replaced, or whose replica was killed, and it arrives after newer messages.
	if tcp, ok := conn.(*net.TCPConn); ok {
		_ = tcp.SetLinger(0) // fails only if conn is closed already
	}
	outbox := wire.NewOutbox(conn)
	defer outbox.Close()
	if old := m.outboxes[peer].Swap(outbox); old != nil {
		old.Close()
	}
	m.sources[peer].hurry()
	if read, _ := io.CopyN(io.Discard, conn, 1); read > 0 {
		return fmt.Errorf("%w: a peer says nothing after its greeting", wire.ErrMalformed)
	}
	return nil
}
