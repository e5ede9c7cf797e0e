package audit

import (
	"fmt"
	"iter"

	"github.com/faultline-harness/faultline/consensus/epaxos"
	"github.com/faultline-harness/faultline/nodes/replica/core"
)

// EPaxos follows one run of that protocol. Its methods mean what those of Audit do,
// and it reports to the Audit that it was made for.
type EPaxos struct {
	audit *Audit
	// stored, if set, is told of each state as it becomes durable.
	stored func(node int, state epaxos.State)
	byKey  map[epaxos.Key]*commands
	keys   []*commands
}

// NewEPaxos takes an Audit that has just been reset.
func NewEPaxos(a *Audit, stored func(node int, state epaxos.State)) *EPaxos {
	return &EPaxos{audit: a, stored: stored, byKey: map[epaxos.Key]*commands{}}
}

// commands is what is known of one key.
type commands struct {
	key epaxos.Key
	// durable has an image for each node.
	durable []image
	// committed holds each coordinator's commands by their numbers, from 0, as they first committed.
	committed [][]epaxos.Record
	// values holds what the key held after each change.
	values map[uint64]int64
}

func (e *EPaxos) commandsOf(key epaxos.Key) *commands {
	c := e.byKey[key]
	if c == nil {
		n := len(e.audit.replicas)
		c = &commands{key: key, durable: make([]image, n), committed: make([][]epaxos.Record, n)}
		e.byKey[key], e.keys = c, append(e.keys, c)
	}
	return c
}

// Synced takes a node's log as any power cut would leave it.
func (e *EPaxos) Synced(node int, log []byte, unchanged int) {
	r := &e.audit.replicas[node]
	if r.offset > 0 && r.offset <= int64(unchanged) {
		r.offset = e.read(node, log, r.offset, func(state epaxos.State) { e.store(node, state) })
		return
	}
	whole := images{}
	r.offset = e.read(node, log, 0, func(state epaxos.State) { e.note(node, state, whole) })
	e.demand(node, whole, NeverBack, "had %s on its disk, and now has %s")
	for _, c := range e.keys {
		c.durable[node] = whole[c.key]
	}
}

// Replacing takes the durable content of a file that is about to become a node's log.
func (e *EPaxos) Replacing(node int, log []byte) {
	whole := images{}
	e.read(node, log, 0, func(state epaxos.State) { e.note(node, state, whole) })
	e.demand(node, whole, NeverBack, "had %s on its disk, and replaced its log with one that has %s")
}

// Restored takes all that a node holds when it has started, as records of its log.
func (e *EPaxos) Restored(node int, records iter.Seq[[]byte]) {
	whole := images{}
	for record := range records {
		// A record that cannot be read counts as missing.
		_ = core.ReadEPaxosRecords(record, func(state epaxos.State) error {
			e.note(node, state, whole)
			return nil
		})
	}
	e.demand(node, whole, Restores, "had %s on its disk, and restarted with %s")
}

// demand notes a breach for each key of which a node has less than what was durable. The format takes those two.
func (e *EPaxos) demand(node int, whole images, invariant Invariant, format string) {
	for _, c := range e.keys {
		if had, has := c.durable[node], whole[c.key]; !has.covers(c.key, had) {
			e.audit.breach(invariant, node, c.key.Number, func() string { return fmt.Sprintf(format, had, has) })
		}
	}
}

func (e *EPaxos) read(node int, log []byte, offset int64, each func(epaxos.State)) int64 {
	return e.audit.readBatches(node, log, offset, func(batch []byte) error {
		return core.ReadEPaxosRecords(batch, func(state epaxos.State) error {
			each(state)
			return nil
		})
	})
}

// note adds a state to the images of a whole log.
func (e *EPaxos) note(node int, state epaxos.State, whole images) {
	e.learn(node, e.commandsOf(state.Key), state)
	whole[state.Key] = whole[state.Key].with(state)
}

// store takes a state that was appended to a node's log.
func (e *EPaxos) store(node int, state epaxos.State) {
	c := e.commandsOf(state.Key)
	had := c.durable[node]
	has := had.with(state)
	if !has.covers(c.key, had) {
		e.audit.breach(NeverBack, node, c.key.Number, func() string {
			return fmt.Sprintf("had %s on its disk, and now has %s", had, has)
		})
	}
	c.durable[node] = has
	e.learn(node, c, state)
	if e.stored != nil {
		e.stored(node, state)
	}
}

// Sent takes a message as it leaves its process.
func (e *EPaxos) Sent(m *epaxos.Message) {
	behind := epaxos.State{Key: m.Key, Record: epaxos.Record{ID: m.ID, Bal: m.Ballot}}
	switch m.Kind {
	case epaxos.PreAccept, epaxos.PreAcceptOK:
		behind.Record.Phase = epaxos.PreAccepted
	case epaxos.AcceptOK:
		behind.Record.Phase, behind.Record.Abal = epaxos.Accepted, m.Ballot
	case epaxos.Commit:
		behind.Record = epaxos.Record{ID: m.ID, Phase: epaxos.Committed, Cmd: m.Cmd, Dep: m.Dep}
	case epaxos.CatchUp:
		behind = epaxos.State{Key: m.Key, Summary: *m.Summary}
	default:
	}
	e.vouch(int(m.From), behind, func() string { return "sent " + m.String() })
}

// Decided takes an object's decision as it leaves its process for a client.
func (e *EPaxos) Decided(node int, key, value int64) {
	behind := epaxos.State{Key: epaxos.Key{Number: key, Object: true}, Summary: epaxos.Summary{Version: 1, Value: value}}
	e.vouch(node, behind, func() string { return fmt.Sprintf("gave out the decision %d", value) })
}

// vouch takes the least state behind something that has left a node.
func (e *EPaxos) vouch(node int, behind epaxos.State, did func() string) {
	c := e.commandsOf(behind.Key)
	if durable := c.durable[node]; !durable.holds(behind) {
		e.audit.breach(DurableFirst, node, c.key.Number, func() string {
			return fmt.Sprintf("%s while its disk had %s", did(), durable)
		})
	}
	e.learn(node, c, behind)
}
