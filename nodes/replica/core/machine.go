package core

import (
	"iter"
	"time"

	"github.com/faultline-harness/faultline/consensus/epaxos"
	"github.com/faultline-harness/faultline/nodes/replica/wire"
)

// A machine is a protocol's process, as the rest of the core sees it: it takes
// and gives bytes, and knows what they mean.
type machine interface {
	// restore takes back a batch of the log, and counts its records.
	restore(batch []byte) (count int, err error)
	// receive takes a peer's messages, and counts those that may need a commit.
	receive(now time.Duration, from int, payload []byte) (inputs int, err error)
	// serves reports whether the machine can take a kind of call.
	serves(kind wire.Kind) bool
	// call takes a client's request, and returns the ticket that its answer will bear.
	// Requests that are sure to get one answer may share a ticket.
	call(now time.Duration, request wire.Call) (ticket int64)
	// flush serves the timers, and puts the records, messages and answers since the last flush into next.
	flush(now time.Duration, next *commit)
	// records yields the present state, one encoded record at a time. Each is good until the next.
	records() iter.Seq[[]byte]

	leader() int
	deadline() time.Duration
	// keys counts the keys that need no more work, and the pieces of work that are under way.
	keys() (settled, open int)
}

// An answer ends the calls that have its ticket.
type answer struct {
	ticket int64
	value  int64
	// no says that a read found no value, or a cas another one.
	no bool
}

func newMachine(config Config) (machine, error) {
	if config.System.Name == epaxos.Name {
		return newEPaxosMachine(config)
	}
	return newConsensusMachine(config)
}

// takeSnapshot encodes a machine's present state, in batches of about the given size.
func takeSnapshot(m machine, batchBytes int) *snapshot {
	s := new(snapshot)
	var batch []byte
	for record := range m.records() {
		s.records++
		batch = append(batch, record...)
		if len(batch) >= batchBytes {
			s.batches = append(s.batches, batch)
			batch = make([]byte, 0, cap(batch))
		}
	}
	s.batches = append(s.batches, batch)
	return s
}

// Records yields what the replica holds, as its log would hold it. No input may come meanwhile.
func (c *Core) Records() iter.Seq[[]byte] { return c.machine.records() }
