package core

import (
	"encoding/binary"

	"github.com/faultline-harness/faultline/consensus/epaxos"
	"github.com/faultline-harness/faultline/nodes/replica/wire"
)

// The byte that opens a record of an EPaxos log, and says what follows the key.
const (
	epaxosSummary = iota + 1
	epaxosCommand
)

func appendEPaxosRecord(batch []byte, s *epaxos.State) []byte {
	if s.IsSummary() {
		return wire.AppendSummary(wire.AppendKey(append(batch, epaxosSummary), s.Key), &s.Summary)
	}
	r := &s.Record
	batch = wire.AppendID(wire.AppendKey(append(batch, epaxosCommand), s.Key), r.ID)
	batch = binary.AppendUvarint(binary.AppendUvarint(append(batch, byte(r.Phase)), uint64(r.Bal)), uint64(r.Abal))
	batch = wire.AppendDeps(wire.AppendCommand(batch, r.Cmd), r.Dep)
	return wire.AppendDeps(wire.AppendCommand(batch, r.InitCmd), r.InitDep)
}

// ReadEPaxosRecords passes the records in a batch of an EPaxos log to restore.
func ReadEPaxosRecords(batch []byte, restore func(epaxos.State) error) error {
	for fields := (wire.Fields{Rest: batch}); len(fields.Rest) > 0; {
		kind := fields.Byte()
		s := epaxos.State{Key: fields.Key()}
		switch r := &s.Record; kind {
		case epaxosSummary:
			s.Summary = fields.Summary()
		case epaxosCommand:
			r.ID, r.Phase, r.Bal, r.Abal = fields.ID(), epaxos.Phase(fields.Byte()), fields.Uint32(), fields.Uint32()
			r.Cmd, r.Dep = fields.Command(), fields.Deps()
			r.InitCmd, r.InitDep = fields.Command(), fields.Deps()
		default:
			return errBadRecord
		}
		if fields.Broken {
			return errBadRecord
		}
		if err := restore(s); err != nil {
			return err
		}
	}
	return nil
}
