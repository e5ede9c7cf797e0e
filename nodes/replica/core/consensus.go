package core

import (
	"iter"
	"time"

	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/nodes/replica/wire"
)

// A consensusMachine runs one of the protocols in package consensus. A call's ticket is its key.
type consensusMachine struct {
	process *consensus.Process
	output  consensus.Output
}

func newConsensusMachine(config Config) (*consensusMachine, error) {
	system := config.System
	settings := consensus.Config{
		Protocol: system.Name, Defect: system.Defect, N: system.Nodes, E: system.E, F: system.F,
		ID: config.Self, Delta: system.Delta.Std(),
	}
	if config.Observe != nil {
		settings.Observe = func(key int64, rule consensus.Rule) { config.Observe(key, Rule(rule)) }
	}
	process, err := consensus.New(settings, 0)
	return &consensusMachine{process: process}, err
}

func (m *consensusMachine) restore(batch []byte) (count int, err error) {
	err = ReadRecords(batch, func(state consensus.State) {
		count++
		m.process.Restore(state)
	})
	return count, err
}

func (m *consensusMachine) receive(now time.Duration, from int, payload []byte) (inputs int, err error) {
	for len(payload) > 0 {
		message, rest, err := wire.CutMessage(payload)
		if err != nil {
			return inputs, err
		}
		message.From, payload = uint8(from), rest
		m.process.Receive(now, message)
		if message.Kind != consensus.Heartbeat {
			inputs++
		}
	}
	return inputs, nil
}

func (m *consensusMachine) serves(kind wire.Kind) bool { return kind == wire.Propose }

func (m *consensusMachine) call(now time.Duration, request wire.Call) (ticket int64) {
	m.process.Propose(now, request.Key, request.Value)
	return request.Key
}

func (m *consensusMachine) flush(now time.Duration, next *commit) {
	m.process.Tick(now)
	m.process.Flush(&m.output)
	encoded := next.changes.encoded[:0]
	for _, state := range m.output.States {
		encoded = appendRecord(encoded, state)
	}
	next.changes = records{encoded: encoded, count: len(m.output.States)}
	next.sync = m.output.Sync
	for _, message := range m.output.Messages {
		next.messages[message.To].Add(message)
	}
	next.answers = next.answers[:0]
	for _, decision := range m.output.Decisions {
		next.answers = append(next.answers, answer{ticket: decision.Key, value: decision.Value})
	}
}

func (m *consensusMachine) records() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		var record []byte
		for state := range m.process.States() {
			if record = appendRecord(record[:0], state); !yield(record) {
				return
			}
		}
	}
}

func (m *consensusMachine) leader() int               { return m.process.Leader() }
func (m *consensusMachine) deadline() time.Duration   { return m.process.Deadline() }
func (m *consensusMachine) keys() (settled, open int) { return m.process.Len() }
