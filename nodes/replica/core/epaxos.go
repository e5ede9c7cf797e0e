package core

import (
	"iter"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/consensus/epaxos"
	"github.com/faultline-harness/faultline/nodes/replica/wire"
)

// An epaxosMachine runs EPaxos. Each call has a ticket of its own.
type epaxosMachine struct {
	process    *epaxos.Process
	output     epaxos.Output
	lastTicket int64
}

func newEPaxosMachine(config Config) (*epaxosMachine, error) {
	system := config.System
	settings := epaxos.Config{N: system.Nodes, E: system.E, F: system.F, ID: config.Self, Delta: system.Delta.Std()}
	// The other defects are the core's own.
	if slices.Contains(epaxos.Defects(), system.Defect) || !slices.Contains(Defects(epaxos.Name), system.Defect) {
		settings.Defect = system.Defect
	}
	if config.Observe != nil {
		settings.Observe = func(key epaxos.Key, rule epaxos.Rule) { config.Observe(key.Number, Rule(rule)+firstEPaxosRule) }
	}
	process, err := epaxos.New(settings, 0)
	return &epaxosMachine{process: process}, err
}

func (m *epaxosMachine) restore(batch []byte) (count int, err error) {
	err = ReadEPaxosRecords(batch, func(state epaxos.State) error {
		count++
		return m.process.Restore(state)
	})
	return count, err
}

func (m *epaxosMachine) receive(now time.Duration, from int, payload []byte) (inputs int, err error) {
	for len(payload) > 0 {
		message, rest, err := wire.CutEPaxosMessage(payload)
		if err != nil {
			return inputs, err
		}
		message.From, payload = uint8(from), rest
		m.process.Receive(now, message)
		if message.Kind != epaxos.Heartbeat {
			inputs++
		}
	}
	return inputs, nil
}

// opOf returns the operation that a kind of call asks for, or 0.
func opOf(kind wire.Kind) epaxos.Op {
	switch kind {
	case wire.Propose:
		return epaxos.Propose
	case wire.Read:
		return epaxos.Read
	case wire.Write:
		return epaxos.Write
	case wire.CAS:
		return epaxos.CAS
	default:
		return 0
	}
}

func (m *epaxosMachine) serves(kind wire.Kind) bool { return opOf(kind) != 0 }

func (m *epaxosMachine) call(now time.Duration, request wire.Call) (ticket int64) {
	command := epaxos.Command{Op: opOf(request.Kind), Value: request.Value, Old: request.Old}
	if command.Op == epaxos.Read {
		command.Value = 0 // reads commute only if they are equal
	}
	m.lastTicket++
	m.process.Call(now, uint64(m.lastTicket), request.Key, command)
	return m.lastTicket
}

func (m *epaxosMachine) flush(now time.Duration, next *commit) {
	m.process.Tick(now)
	m.process.Flush(&m.output)
	encoded := next.changes.encoded[:0]
	for i := range m.output.States {
		encoded = appendEPaxosRecord(encoded, &m.output.States[i])
	}
	next.changes = records{encoded: encoded, count: len(m.output.States)}
	next.sync = m.output.Sync
	for i := range m.output.Messages {
		message := &m.output.Messages[i]
		next.messages[message.To].AddEPaxos(message)
	}
	next.answers = next.answers[:0]
	for _, a := range m.output.Answers {
		next.answers = append(next.answers, answer{ticket: int64(a.Ticket), value: a.Value, no: !a.OK})
	}
}

func (m *epaxosMachine) records() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		var record []byte
		for state := range m.process.States() {
			if record = appendEPaxosRecord(record[:0], &state); !yield(record) {
				return
			}
		}
	}
}

func (m *epaxosMachine) leader() int               { return m.process.Leader() }
func (m *epaxosMachine) deadline() time.Duration   { return m.process.Deadline() }
func (m *epaxosMachine) keys() (settled, open int) { return m.process.Len() }
