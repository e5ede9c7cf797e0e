package wire

import (
	"net"
	"runtime"
	"sync"
)

// maxQueued bounds the bytes that wait for one connection.
const maxQueued = 4 << 20

// An Outbox writes to a connection without ever making its callers wait. What
// gathers during one write leaves in the next. It is safe for concurrent use.
type Outbox struct {
	conn net.Conn

	mutex  sync.Mutex
	change sync.Cond
	queued []byte
	closed bool
}

// NewOutbox takes over the writing side of conn. A failed write closes conn,
// which is how its reader learns of it.
func NewOutbox(conn net.Conn) *Outbox {
	o := &Outbox{conn: conn}
	o.change.L = &o.mutex
	go o.drain()
	return o
}

// Send queues a copy of whole frames. It reports false, and sends none of them,
// if the Outbox is closed or full.
func (o *Outbox) Send(frames []byte) bool {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	if o.closed || len(o.queued)+len(frames) > maxQueued {
		return false
	}
	o.queued = append(o.queued, frames...)
	o.change.Signal()
	return true
}

// Close closes the connection and drops what is queued.
func (o *Outbox) Close() {
	o.mutex.Lock()
	o.closed = true
	o.change.Signal()
	o.mutex.Unlock()
	_ = o.conn.Close() // nothing more is wanted from it, and it may be closed already
}

func (o *Outbox) drain() {
	defer o.Close()
	var writing []byte
	for o.await() {
		// Senders come in bursts; letting the rest of one run saves a write each.
		runtime.Gosched()
		o.mutex.Lock()
		writing, o.queued = o.queued, writing[:0]
		o.mutex.Unlock()
		if _, err := o.conn.Write(writing); err != nil {
			return
		}
	}
}

// await returns true once something is queued, or false once o is closed.
func (o *Outbox) await() bool {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	for len(o.queued) == 0 && !o.closed {
		o.change.Wait()
	}
	return !o.closed
}
