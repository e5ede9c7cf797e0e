//go:build linux

package world

import (
	"bytes"
	"errors"
	"slices"
	"syscall"
	"unsafe"

	"github.com/faultline-harness/faultline/nodes/simulated/wire"
)

// hand gives the process a packet for its next step.
func (p *Process) hand(packet wire.Record) {
	h := p.host
	if packet.From.IP == DriverAddress.As4() {
		h.fromDriver += int64(len(packet.Data))
	} else {
		h.fromPeers += int64(len(packet.Data))
	}
	if packet.Kind == wire.Open {
		if c := h.world.connections[packet.ID&^1]; c != nil {
			c.flows[acceptor].owned = true
		}
	}
	p.pending = wire.Append(p.pending, packet.Header, packet.Data)
}

func (p *Process) step(until int64) {
	w := p.host.world
	step := wire.Header{Kind: wire.Step, At: w.now, Number: until}
	if p.paused {
		step.Kind = wire.StepFrozen
	}
	if p.host != w.driver {
		if p.disk.beginStep() {
			step.ID = wire.CalmDisk
		}
		p.wake = p.exchange(step)
		return
	}
	w.exchange.In, p.pending = wire.Append(p.pending, step, nil), nil
	w.driverRuns = true
	_, _, _ = syscall.RawSyscall(wire.TrapStep, uintptr(unsafe.Pointer(&w.exchange)), 0, 0) // it never fails
	w.driverRuns = false
	p.pending = w.exchange.In[:0]
	idle, _, _ := p.takeRecords(w.exchange.Out)
	p.wake = idle.Number
}

// exchange lets a node make a step, and returns when it next has work. The whole driver waits meanwhile.
func (p *Process) exchange(step wire.Header) (wake int64) {
	p.pending = wire.Append(p.pending, step, nil)
	for rest := p.pending; len(rest) > 0; {
		n, err := syscall.Write(p.input, rest)
		if err != nil && !errors.Is(err, syscall.EINTR) {
			break // the read will show that it has ended
		}
		rest = rest[max(n, 0):]
	}
	p.pending = p.pending[:0]
	for {
		p.unread = slices.Grow(p.unread, 1<<15)
		n, err := syscall.Read(p.output, p.unread[len(p.unread):cap(p.unread)])
		if errors.Is(err, syscall.EINTR) {
			continue
		} else if n <= 0 {
			p.clock = max(p.clock, step.At)
			p.end()
			return wire.Never
		}
		idle, rest, isIdle := p.takeRecords(p.unread[:len(p.unread)+n])
		if p.unread = append(p.unread[:0], rest...); isIdle {
			p.host.world.record.noteOrder(idle, p.host)
			return idle.Number
		}
	}
}

// takeRecords acts on what the process has sent, up to the end of its step.
func (p *Process) takeRecords(stream []byte) (idle wire.Header, rest []byte, isIdle bool) {
	for {
		record, rest, whole := wire.Next(stream)
		if !whole {
			return idle, rest, false
		}
		p.clock, stream = record.At, rest
		switch w := p.host.world; record.Kind {
		case wire.Idle:
			return record.Header, rest, true
		case wire.Output:
			p.takeOutput(record)
		case wire.Stalled:
			p.takeStall(record)
		case wire.FileCall:
			p.disk.take(record)
		case wire.Refused:
			p.exit.Refusal = string(record.Data)
		case wire.Exit:
		default:
			record.Data = bytes.Clone(record.Data)
			w.route(p.host, record)
		}
	}
}
