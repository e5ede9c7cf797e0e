//go:build linux && amd64

package kernel

import (
	"slices"
	"syscall"
	"unsafe"

	"github.com/faultline-harness/faultline/nodes/simulated/wire"
)

const (
	// loopbackDelay is the time of a packet that stays within the process.
	loopbackDelay = 20_000
	// fullOutbox is the size at which a node sends its records before its step is over.
	fullOutbox = 1 << 16
)

var (
	// inbox holds the records that are yet to be delivered, in the order of their times.
	inbox  []wire.Record
	outbox []byte
	// horizon is the end of the step. Until then nothing can arrive that is not in the inbox.
	horizon int64
)

// runStep runs the program, and delivers records as their times come.
func runStep(step wire.Header) {
	rt.Advance(step.At)
	horizon, diskIsCalm = step.Number, step.ID == wire.CalmDisk
	for {
		deliverDue()
		if step.Kind == wire.Step {
			rt.Run(min(horizon, nextDelivery()))
		}
		if nextDelivery() > horizon {
			break
		}
		rt.Advance(nextDelivery())
	}
	next := nextDelivery()
	if work := rt.NextWork(); work != 0 && step.Kind == wire.Step {
		next = min(next, work)
	}
	_, fingerprint := rt.Switches()
	send(wire.Header{Kind: wire.Idle, Number: next, ID: fingerprint}, nil)
}

func nextDelivery() int64 {
	if len(inbox) == 0 {
		return wire.Never
	}
	return inbox[0].At
}

// shorten ends the step no later than an answer could come.
func shorten(until int64) {
	horizon = min(horizon, until)
	rt.Shorten(horizon)
}

func enqueue(record wire.Record) {
	i := len(inbox)
	for i > 0 && inbox[i-1].At > record.At {
		i--
	}
	record.Data = slices.Clone(record.Data)
	inbox = slices.Insert(inbox, i, record)
}

func deliverDue() {
	for nextDelivery() <= rt.Now() {
		record := inbox[0]
		if inbox[0] = (wire.Record{}); len(inbox) == 1 {
			inbox = inbox[:0]
		} else {
			inbox = inbox[1:]
		}
		deliver(record)
	}
}

func deliver(record wire.Record) {
	switch record.Kind {
	case wire.Open:
		receiveOpen(record)
	case wire.Datagram:
		receiveDatagram(record)
	case wire.Boot:
		applySettings(record.Data)
	case wire.Mount:
		addMount(record)
	case wire.Input:
		receiveInput(record)
	case wire.Signal:
		raise(syscall.Signal(record.Number))
	case wire.SetClock:
		clock, _ = wire.Decode[wire.Clock](record.Data)
	case wire.SetStalls:
		setStalls(record.Data)
	case wire.StallNext:
		stallNext(record.ID, record.Number)
	case wire.FileDone:
		finishFileCall(record)
	default:
		receiveOnConnection(record)
	}
}

// send gives a record to the world.
func send(header wire.Header, data []byte) {
	header.At = rt.Now()
	if outbox = wire.Append(outbox, header, data); len(outbox) >= fullOutbox && !isDriver {
		flush()
	}
}

// sendForAnswer sends what may cause a packet to come back.
func sendForAnswer(header wire.Header, data []byte) {
	send(header, data)
	shorten(rt.Now() + 2*settings.Latency)
}

func sendPacket(header wire.Header, data []byte) {
	if !isOwn(header.To.IP) {
		sendForAnswer(header, data)
		return
	}
	header.At = rt.Now() + loopbackDelay
	enqueue(wire.Record{Header: header, Data: data})
	rt.Shorten(header.At)
}

func flush() {
	writeToWorld(outbox)
	outbox = outbox[:0]
}

var urgent wire.Header

// sendAtOnce allocates nothing, and so works while the runtime dies.
func sendAtOnce(kind wire.Kind, number int64, data []byte) {
	flush()
	urgent = wire.Header{At: rt.Now(), Kind: kind, Number: number, Length: int64(len(data))}
	writeToWorld(wire.Bytes(&urgent))
	writeToWorld(data)
}

func printForRuntime(text []byte) { sendAtOnce(wire.Output, int64(wire.RuntimeOutput), text) }

func writeToWorld(data []byte) {
	for len(data) > 0 {
		data = data[transfer(syscall.SYS_WRITE, wire.OutputDescriptor, data):]
	}
}

// transfer blocks the whole process, and ends it if the world is gone.
func transfer(trap, descriptor uintptr, buffer []byte) int {
	for {
		n, errno := rt.Real(newCall(trap, descriptor, 0, uintptr(len(buffer))).with(1, unsafe.Pointer(&buffer[0])))
		if errno == 0 && n > 0 {
			return int(n)
		}
		if errno != syscall.EINTR {
			realCall(syscall.SYS_EXIT_GROUP, refusedStatus)
		}
	}
}

// takeRecords puts a stream's records into the inbox, up to the one that begins a step.
func takeRecords(stream []byte) (step wire.Header, rest []byte, found bool) {
	for {
		record, rest, whole := wire.Next(stream)
		if !whole || record.Kind == wire.Step || record.Kind == wire.StepFrozen {
			return record.Header, rest, whole
		}
		enqueue(record)
		stream = rest
	}
}

var unread []byte

// readStep waits for a node's next step.
func readStep() wire.Header {
	for {
		unread = slices.Grow(unread, 1<<15)
		n := transfer(syscall.SYS_READ, wire.InputDescriptor, unread[len(unread):cap(unread)])
		step, rest, found := takeRecords(unread[:len(unread)+n])
		if unread = append(unread[:0], rest...); found {
			return step
		}
	}
}

func seedDriver(c Call) (uintptr, syscall.Errno) {
	rt.Seed(uint64(c.A[0]))
	rt.Advance((rt.Now()/1e9 + 1) * 1e9)
	return 0, 0
}

// stepDriver is how the world runs the rest of its own process.
func stepDriver(c Call) (uintptr, syscall.Errno) {
	exchange := (*wire.Exchange)(c.P[0])
	step, _, _ := takeRecords(exchange.In)
	runStep(step)
	exchange.Out, outbox = outbox, exchange.Out[:0]
	return 0, 0
}
