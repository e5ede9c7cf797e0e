package wire

import (
	"encoding/binary"

	"github.com/faultline-harness/faultline/consensus/epaxos"
)

// This file holds the parts that the messages of EPaxos share with the records of its log.
// So a change here needs a new format of the log.

func appendBool(buffer []byte, set bool) []byte {
	if set {
		return append(buffer, 1)
	}
	return append(buffer, 0)
}

func (f *Fields) bool() bool {
	b := f.Byte()
	f.Broken = f.Broken || b > 1
	return b == 1
}

// count takes the length of a list that has an entry for each process, or none.
func (f *Fields) count() int {
	count := int(f.Byte())
	if count > epaxos.MaxProcesses {
		f.Broken = true
		return 0
	}
	return count
}

// AppendKey appends a key.
func AppendKey(buffer []byte, key epaxos.Key) []byte {
	return appendBool(binary.AppendVarint(buffer, key.Number), key.Object)
}

// Key takes a key.
func (f *Fields) Key() epaxos.Key { return epaxos.Key{Number: f.Int64(), Object: f.bool()} }

// AppendID appends the name of a command.
func AppendID(buffer []byte, id epaxos.ID) []byte {
	return binary.AppendUvarint(append(buffer, id.Coord), uint64(id.Seq))
}

// ID takes the name of a command.
func (f *Fields) ID() epaxos.ID { return epaxos.ID{Coord: f.Byte(), Seq: f.Uint32()} }

// AppendCommand appends a payload.
func AppendCommand(buffer []byte, cmd epaxos.Command) []byte {
	return binary.AppendVarint(binary.AppendVarint(append(buffer, byte(cmd.Op)), cmd.Value), cmd.Old)
}

// Command takes a payload.
func (f *Fields) Command() epaxos.Command {
	cmd := epaxos.Command{Op: epaxos.Op(f.Byte()), Value: f.Int64(), Old: f.Int64()}
	f.Broken = f.Broken || cmd.Op > epaxos.CAS
	return cmd
}

// AppendDeps appends a set of dependencies.
func AppendDeps(buffer []byte, deps epaxos.Deps) []byte {
	buffer = append(buffer, byte(len(deps)))
	for _, seq := range deps {
		buffer = binary.AppendUvarint(buffer, uint64(seq))
	}
	return buffer
}

// Deps takes a set of dependencies.
func (f *Fields) Deps() epaxos.Deps {
	count := f.count()
	if count == 0 {
		return nil
	}
	deps := make(epaxos.Deps, count)
	for i := range deps {
		deps[i] = f.Uint32()
	}
	return deps
}

// AppendSummary appends a summary of executed commands.
func AppendSummary(buffer []byte, s *epaxos.Summary) []byte {
	buffer = append(binary.AppendVarint(binary.AppendVarint(buffer, int64(s.Version)), s.Value), byte(len(s.Done)))
	for _, done := range s.Done {
		for _, seq := range [...]uint32{done.Executed, done.Real, done.Change, done.Nop} {
			buffer = binary.AppendUvarint(buffer, uint64(seq))
		}
		buffer = appendBool(buffer, done.Applied)
	}
	return buffer
}

// Summary takes a summary of executed commands.
func (f *Fields) Summary() epaxos.Summary {
	s := epaxos.Summary{Version: uint64(f.Int64()), Value: f.Int64()}
	if count := f.count(); count > 0 {
		s.Done = make([]epaxos.Progress, count)
	}
	for i := range s.Done {
		s.Done[i] = epaxos.Progress{Executed: f.Uint32(), Real: f.Uint32(), Change: f.Uint32(), Nop: f.Uint32(), Applied: f.bool()}
	}
	return s
}
