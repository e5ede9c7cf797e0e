package wire

import (
	"encoding/binary"
	"fmt"

	"github.com/faultline-harness/faultline/consensus/epaxos"
)

// The flags of a message of EPaxos.
const (
	unchangedBit = 1 << iota
	invalidBit
)

// AddEPaxos appends m, but for its sender and receiver, which the stream implies.
func (b *Batch) AddEPaxos(m *epaxos.Message) {
	b.scratch = appendEPaxosMessage(b.scratch[:0], m)
	b.makeRoom(len(b.scratch))
	b.frames = append(b.frames, b.scratch...)
	b.closeFrame()
}

func appendEPaxosMessage(buffer []byte, m *epaxos.Message) []byte {
	buffer = append(buffer, byte(m.Kind))
	switch m.Kind {
	case epaxos.Heartbeat:
		return buffer
	case epaxos.CatchUp:
		return AppendSummary(AppendKey(buffer, m.Key), m.Summary)
	default:
	}
	var flags byte
	if m.Unchanged {
		flags |= unchangedBit
	}
	if m.Invalid {
		flags |= invalidBit
	}
	buffer = append(AppendID(AppendKey(buffer, m.Key), m.ID), flags, byte(m.Phase), m.Votes)
	buffer = binary.AppendUvarint(binary.AppendUvarint(buffer, uint64(m.Ballot)), uint64(m.Abal))
	buffer = AppendDeps(AppendCommand(buffer, m.Cmd), m.Dep)
	buffer = binary.AppendUvarint(buffer, uint64(len(m.Suspects)))
	for _, id := range m.Suspects {
		buffer = AppendID(buffer, id)
	}
	return buffer
}

// CutEPaxosMessage decodes the first message of a payload, and returns what follows it.
func CutEPaxosMessage(payload []byte) (epaxos.Message, []byte, error) {
	fields := Fields{Rest: payload}
	m := epaxos.Message{Kind: epaxos.Kind(fields.Byte())}
	switch m.Kind {
	case epaxos.Heartbeat:
	case epaxos.CatchUp:
		m.Key, m.Summary = fields.Key(), new(fields.Summary())
	default:
		m.Key, m.ID = fields.Key(), fields.ID()
		flags := fields.Byte()
		m.Unchanged, m.Invalid = flags&unchangedBit != 0, flags&invalidBit != 0
		m.Phase, m.Votes, m.Ballot, m.Abal = epaxos.Phase(fields.Byte()), fields.Byte(), fields.Uint32(), fields.Uint32()
		m.Cmd, m.Dep = fields.Command(), fields.Deps()
		for count := fields.Uint32(); count > 0 && !fields.Broken; count-- {
			m.Suspects = append(m.Suspects, fields.ID())
		}
	}
	if fields.Broken || m.Kind < epaxos.PreAccept || m.Kind > epaxos.Heartbeat {
		return epaxos.Message{}, nil, fmt.Errorf("%w: no message", ErrMalformed)
	}
	return m, fields.Rest, nil
}
