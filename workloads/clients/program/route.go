package program

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/faultline-harness/faultline/workloads"
	"github.com/faultline-harness/faultline/workloads/clients/clientkit"
)

const (
	dialTimeout = 5 * time.Second
	// knockEvery is how often a port that is down is tried.
	knockEvery = 25 * time.Millisecond
	// knockPatience is how long one try holds up the next. A node without power answers none, and TCP repeats it only after seconds.
	knockPatience = 200 * time.Millisecond
)

// A route leads to one port of a node, and knows whether that takes connections. The copies of a program share it.
type route struct {
	target  workloads.Target
	address string
	// used says that a copy has connected to it.
	used atomic.Bool
	// taken counts the connections that the node has taken.
	taken atomic.Int64
	// doubts has an entry if the port is to be tried.
	doubts chan struct{}

	mutex sync.Mutex
	down  bool
	// changed is closed, and replaced, when down changes.
	changed chan struct{}
}

func newRoute(target workloads.Target, address string) *route {
	return &route{target: target, address: address, doubts: make(chan struct{}, 1), changed: make(chan struct{})}
}

func (r *route) state() (down bool, changed <-chan struct{}) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return r.down, r.changed
}

func (r *route) setDown(down bool) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.down != down {
		close(r.changed)
		r.down, r.changed = down, make(chan struct{})
	}
}

// dial notes whether the node took the connection.
func (r *route) dial(ctx context.Context) (net.Conn, error) {
	limited, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	takenBefore := r.taken.Load()
	conn, err := clientkit.Dial(limited, r.target, r.address)
	switch {
	case err == nil:
		r.taken.Add(1)
		r.setDown(false)
	case ctx.Err() == nil && r.taken.Load() == takenBefore:
		r.markDown()
	}
	return conn, err
}

// markDown holds until the port takes a connection again.
func (r *route) markDown() {
	r.setDown(true)
	r.doubt()
}

func (r *route) doubt() {
	select {
	case r.doubts <- struct{}{}:
	default:
	}
}

// watch tries the port after each doubt, and so again and again while it is down.
func (r *route) watch(ctx context.Context) {
	var knocks sync.WaitGroup
	defer knocks.Wait()
	for {
		select {
		case <-r.doubts:
		case <-ctx.Done():
			return
		}
		ended := make(chan struct{})
		knocks.Go(func() {
			defer close(ended)
			if conn, err := r.dial(ctx); err == nil {
				_ = conn.Close()
			}
		})
		select {
		case <-ended:
			time.Sleep(knockEvery)
		case <-time.After(knockPatience):
			if down, _ := r.state(); down {
				r.doubt()
			}
		}
	}
}

// isDown reports whether a node is down at all of its routes that the program uses.
func isDown(routes []*route) bool {
	anyDown := false
	for _, r := range routes {
		down, _ := r.state()
		if !down && r.used.Load() {
			return false
		}
		anyDown = anyDown || down
	}
	return anyDown
}
