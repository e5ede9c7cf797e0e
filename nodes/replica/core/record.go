package core

import (
	"encoding/binary"
	"errors"

	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/nodes/replica/wire"
)

// The flags that open a record of the log, and say which fields follow.
const (
	recordProposed = 1 << iota
	recordVoted
	recordDecided
)

var errBadRecord = errors.New("it holds a record that this replica cannot read; use the replica that wrote it")

func appendRecord(batch []byte, s consensus.State) []byte {
	if s.Decided {
		return binary.AppendVarint(binary.AppendVarint(append(batch, recordDecided), s.Key), s.Val)
	}
	flags := len(batch)
	batch = binary.AppendUvarint(binary.AppendVarint(append(batch, 0), s.Key), uint64(s.Bal))
	if s.Proposed {
		batch[flags] |= recordProposed
		batch = binary.AppendVarint(batch, s.Initial)
	}
	if s.Voted {
		batch[flags] |= recordVoted
		batch = append(binary.AppendUvarint(binary.AppendVarint(batch, s.Val), uint64(s.VBal)), s.Proposer)
	}
	return batch
}

// ReadRecords passes the records in a batch of the log to restore.
func ReadRecords(batch []byte, restore func(consensus.State)) error {
	for fields := (wire.Fields{Rest: batch}); len(fields.Rest) > 0; {
		flags := fields.Byte()
		s := consensus.State{Key: fields.Int64()}
		if flags == recordDecided {
			s.Decided, s.Val = true, fields.Int64()
		} else {
			s.Bal = fields.Uint32()
		}
		if s.Proposed = flags&recordProposed != 0; s.Proposed {
			s.Initial = fields.Int64()
		}
		if s.Voted = flags&recordVoted != 0; s.Voted {
			s.Val, s.VBal, s.Proposer = fields.Int64(), fields.Uint32(), fields.Byte()
		}
		if fields.Broken || flags > recordDecided {
			return errBadRecord
		}
		restore(s)
	}
	return nil
}
