package sim

import (
	"fmt"
	"slices"
	"time"
)

// A thread runs a replica's blocking code in virtual time. It is a coroutine: only
// one thing runs at any moment, and the queue of events alone decides which.
type thread struct {
	work func()
	// runner is set from the thread's start to its end.
	runner *coroutine
	// due is when it wants to go on.
	due    time.Duration
	killed bool
}

// resume lets the thread go on until it blocks or ends, and reports whether it still lives.
func (t *thread) resume() bool {
	if t.runner == nil {
		t.runner = takeCoroutine(t.work)
	}
	if t.runner.advance() {
		return true
	}
	t.runner.release()
	t.runner = nil
	return false
}

// end makes a blocked thread unwind. One that has not started never does.
func (t *thread) end() {
	t.killed = true
	for t.runner != nil {
		t.resume()
	}
}

// spawn adds a thread that is to start at the given time.
func (n *node) spawn(at time.Duration, work func()) *thread {
	t := &thread{due: at, work: func() {
		defer n.catchPanic()
		work()
	}}
	n.threads = append(n.threads, t)
	n.setAlarm(at)
	return t
}

// catchPanic makes a panic of the replica's code a failure of its node.
func (n *node) catchPanic() {
	if cause := recover(); cause != nil {
		n.failure = fmt.Sprint("panicked: ", cause)
	}
}

func (n *node) setAlarm(at time.Duration) {
	if at != never {
		n.sim.queue.push(at, event{kind: threadIsDue, index: int32(n.id)})
	}
}

// waitUntil blocks the running thread. It reports false if the process has died
// meanwhile. The thread must then end, and nothing that it does has any effect.
func (n *node) waitUntil(due time.Duration) bool {
	n.setAlarm(due)
	return n.block(due)
}

// block is waitUntil for a time at which an alarm is set already.
func (n *node) block(due time.Duration) bool {
	if !n.up {
		return false
	}
	t := n.running
	t.due = due
	t.runner.pause()
	return !t.killed
}

// runThreads lets each thread that is due go on until it blocks.
func (n *node) runThreads() {
	for i := 0; i < len(n.threads) && n.failure == ""; i++ {
		if t := n.threads[i]; t.due <= n.sim.now {
			n.running = t
			if !t.resume() {
				n.threads = slices.Delete(n.threads, i, i+1)
				i--
			}
		}
	}
}

// endThreads is the death of the process.
func (n *node) endThreads() {
	n.up = false
	for _, t := range n.threads {
		t.end()
	}
	clear(n.threads)
	n.threads, n.replica, n.failure = n.threads[:0], nil, ""
}
