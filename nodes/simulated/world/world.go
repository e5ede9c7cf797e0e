//go:build linux

package world

import (
	"cmp"
	"errors"
	"io"
	"math/rand/v2"
	"net/netip"
	"syscall"
	"time"

	"github.com/faultline-harness/faultline/nodes/simulated/wire"
)

// DriverAddress is the driver's own on the simulated network.
var DriverAddress = netip.AddrFrom4([4]byte{10, 0, 0, 1})

const (
	defaultLatency  = 500 * time.Microsecond
	defaultPatience = 5 * time.Second
	// driverPatience is longer, since the driver may have a long history to write.
	driverPatience = 2 * time.Minute
	// longestStep bounds the step of a process that is alone.
	longestStep = int64(time.Second)
)

// Options describe a world.
type Options struct {
	Seed uint64
	// Folder takes the nodes' files, and is the caller's to remove. One in memory is fastest.
	Folder string
	// Latency is the least time that a packet takes. Most take up to three times as long.
	Latency time.Duration
	// Trace, if set, gets a line for each event that goes into the hash, and for each arrival of data.
	Trace io.Writer
	// GOGC is that of the nodes.
	GOGC string
	// Patience is the CPU time for which a node's goroutine may run without reaching a point at which it could yield.
	Patience time.Duration
	// OnStop, if set, is called once the world is StopAt old. All stands still until it returns. It may block in a
	// real system call, but must not wait for a goroutine or for time.
	StopAt time.Duration
	OnStop func()
}

// A World is the network, the clock and the hosts of one run. A driver can have one at a time.
type World struct {
	options Options
	latency int64
	random  *rand.Rand
	// began is when New was called, and origin the time of day at time 0.
	began  int64
	origin time.Time
	// now is the time that all processes have reached.
	now    int64
	stopAt int64

	driver *Host
	hosts  []*Host
	agenda timeline[func()]
	// connections goes by the ID of the end that dialled.
	connections  map[uint64]*connection
	strikes      []*strike
	strikesBegun int
	// driverRuns says that the caller is one of the driver's goroutines, and not the world's own.
	driverRuns bool
	exchange   wire.Exchange

	record record
	stalls []Stall
	closed bool
	ended  chan struct{}
}

// New starts a world that has no host yet.
func New(options Options) (*World, error) {
	if _, _, errno := syscall.RawSyscall(wire.TrapNow, 0, 0, 0); errno != 0 {
		return nil, errors.New("a simulated world needs a program that was built for the simulator, and started as its driver")
	}
	// What the driver has done so far, such as to read its settings, is not to shape the run.
	_, _, _ = syscall.RawSyscall(wire.TrapSeed, uintptr(options.Seed), 0, 0) // it never fails
	w := &World{
		options: options, latency: int64(cmp.Or(options.Latency, defaultLatency)), random: rand.New(rand.NewPCG(options.Seed, 0)),
		began: now(), now: now(), stopAt: wire.Never,
		connections: map[uint64]*connection{}, ended: make(chan struct{}),
	}
	w.origin = time.Now().Round(0)
	w.origin = w.origin.Add(-time.Duration(now()))
	w.record = record{trace: options.Trace, began: w.began}
	if options.OnStop != nil {
		w.stopAt = w.began + int64(options.StopAt)
	}
	if err := w.addDriver(); err != nil {
		return nil, err
	}
	if options.Trace != nil {
		w.record.write(w.began, w.driver, "begins at %s", w.origin.Add(time.Duration(w.began)).UTC().Format(time.RFC3339Nano))
	}
	running := make(chan struct{})
	go func() {
		defer close(w.ended)
		close(running)
		for !w.closed {
			w.takeTurn()
		}
	}()
	<-running
	return w, nil
}

// now returns the driver's time.
func now() int64 {
	at, _, _ := syscall.RawSyscall(wire.TrapNow, 0, 0, 0)
	return int64(at)
}

// Elapsed returns the world's age.
func (w *World) Elapsed() time.Duration { return time.Duration(now() - w.began) }

// Hash sums up all that has happened: packets, output, file operations, exits, and the order in which the nodes' goroutines ran.
func (w *World) Hash() uint64 { return w.record.hash }

// Close kills what still runs. The nodes' files stay.
func (w *World) Close() (err error) {
	if w.closed {
		return nil
	}
	for _, h := range w.hosts[1:] {
		if p := h.process; p != nil {
			p.Kill()
			<-p.done
		}
		err = errors.Join(err, h.closeDisk())
	}
	w.closed = true
	w.interrupt(now())
	<-w.ended
	return errors.Join(err, w.record.err)
}

// takeTurn does what is earliest: a process's step, or something on the agenda.
func (w *World) takeTurn() {
	first, firstAt, secondAt := w.driver, wire.Never, wire.Never
	for _, h := range w.hosts {
		if at := h.nextTurn(); at < firstAt {
			first, firstAt, secondAt = h, at, firstAt
		} else {
			secondAt = min(secondAt, at)
		}
	}
	due := w.agenda.next()
	if min(firstAt, due) == wire.Never {
		panic("every goroutine of the simulated world is blocked, and no timer is set")
	}
	if min(firstAt, due) > w.stopAt {
		w.stopAt = wire.Never
		w.options.OnStop()
	}
	w.now = max(w.now, min(firstAt, due))
	if due <= firstAt {
		w.agenda.take()()
		return
	}
	if first != w.driver {
		due += w.latency
	}
	first.takeTurn(max(w.now, min(secondAt+w.latency, due, w.now+longestStep, w.stopAt)))
}

// schedule has the world's own goroutine do something, which must not block.
func (w *World) schedule(at int64, do func()) {
	w.agenda.add(at, do)
	w.interrupt(at)
}

// interrupt keeps the driver from running on beyond a time.
func (w *World) interrupt(at int64) {
	if w.driverRuns {
		_, _, _ = syscall.RawSyscall(wire.TrapShorten, uintptr(at), 0, 0) // it never fails
	}
}
