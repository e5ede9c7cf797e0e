package driver

import (
	"sync"
	"sync/atomic"
)

// A gate lets the first so many clients start rounds, and holds back the rest.
type gate struct {
	// admitted is negative once the gate is closed for good.
	admitted atomic.Int64
	changed  *sync.Cond
}

func newGate() *gate { return &gate{changed: sync.NewCond(new(sync.Mutex))} }

func (g *gate) admit(clients int) {
	g.changed.L.Lock()
	defer g.changed.L.Unlock()
	if !g.closed() && g.admitted.Swap(int64(clients)) != int64(clients) {
		g.changed.Broadcast()
	}
}

func (g *gate) close() { g.admit(-1) }

func (g *gate) closed() bool { return g.admitted.Load() < 0 }

// pass waits until the client with this number is admitted, or the gate is closed.
func (g *gate) pass(client int) bool {
	if int64(client) < g.admitted.Load() {
		return true
	}
	g.changed.L.Lock()
	defer g.changed.L.Unlock()
	for int64(client) >= g.admitted.Load() && !g.closed() {
		g.changed.Wait()
	}
	return !g.closed()
}
