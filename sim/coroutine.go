package sim

import "iter"

// A coroutine runs one piece of work after another, each of which may pause.
//
// They are reused, since a search starts millions of threads. A new coroutine must grow its stack again, and
// the race detector never frees what it holds for one that has ended.
type coroutine struct {
	next  func() (struct{}, bool)
	stop  func()
	yield func(struct{}) bool
	// work is nil while it is idle.
	work func()
}

// idleCoroutines has room for the threads of the largest plans, on many cores.
var idleCoroutines = make(chan *coroutine, 1024)

// takeCoroutine returns a coroutine that begins the work when it is first advanced.
func takeCoroutine(work func()) (c *coroutine) {
	select {
	case c = <-idleCoroutines:
	default:
		c = new(coroutine)
		c.next, c.stop = iter.Pull(c.serve)
	}
	c.work = work
	return c
}

func (c *coroutine) serve(yield func(struct{}) bool) {
	c.yield = yield
	for more := true; more; more = yield(struct{}{}) {
		c.work()
		c.work = nil
	}
}

// advance runs the work until it pauses or ends, and reports whether it has paused.
func (c *coroutine) advance() bool {
	c.next()
	return c.work != nil
}

// pause is called by the work, and returns at the next advance.
func (c *coroutine) pause() { c.yield(struct{}{}) }

// release gives away a coroutine whose work has ended.
func (c *coroutine) release() {
	select {
	case idleCoroutines <- c:
	default:
		c.stop()
	}
}
