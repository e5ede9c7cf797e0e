package epaxos

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"slices"
)

func (p *Process) store(in *instance) {
	if !in.dirty {
		in.dirty = true
		p.dirtyInstances = append(p.dirtyInstances, in)
	}
}

func (p *Process) storeSummary(k *keyState) {
	if !k.dirty {
		k.dirty = true
		p.dirtyKeys = append(p.dirtyKeys, k)
	}
}

// collectStates puts what has changed into the output. A command that was executed meanwhile needs no record.
func (p *Process) collectStates() {
	for _, k := range p.dirtyKeys {
		k.dirty = false
		p.output.States = append(p.output.States, State{Key: k.key, Summary: k.Summary})
	}
	for _, in := range p.dirtyInstances {
		in.dirty = false
		if !in.forgotten {
			p.output.States = append(p.output.States, State{Key: in.on.key, Record: in.Record})
		}
	}
	p.unsynced = p.unsynced || len(p.output.States) > 0
	p.dirtyKeys, p.dirtyInstances = p.dirtyKeys[:0], p.dirtyInstances[:0]
}

// Restore takes back the stored States, oldest first, before any other input.
// They must be durable: a log that outlived a crash may not be until it is synced.
func (p *Process) Restore(state State) error {
	if !state.wellFormed(p.config.N) {
		return fmt.Errorf("a state of key %d is not that of a group of %d", state.Key.Number, p.config.N)
	}
	if _, done := p.decided[state.Key.Number]; done && state.Key.Object {
		return nil
	}
	k := p.keyState(state.Key)
	if state.IsSummary() {
		k.Summary = state.Summary
		p.forgetExecuted(k)
	} else if !k.Covers(state.Record.ID) {
		p.instance(k, state.Record.ID).Record = state.Record
		if state.Record.Phase == Committed {
			p.restored = append(p.restored, k)
		}
	}
	return nil
}

func (s *State) wellFormed(n int) bool {
	if s.IsSummary() {
		return s.Summary.wellFormed(s.Key, n)
	}
	r := &s.Record
	fits := func(d Deps) bool { return d == nil || len(d) == n }
	return int(r.ID.Coord) < n && r.ID.Seq > 0 && r.Phase <= Committed && fits(r.Dep) && fits(r.InitDep)
}

// States yields all that the process must remember, in an order that the inputs so far decide.
// Taken just after a Flush, they replace all States so far, which is how a log is compacted.
func (p *Process) States() iter.Seq[State] {
	return func(yield func(State) bool) {
		for _, number := range p.decisions {
			if !yield(State{Key: Key{number, true}, Summary: Summary{Version: 1, Value: p.decided[number]}}) {
				return
			}
		}
		for _, key := range slices.SortedFunc(maps.Keys(p.keys), compareKeys) {
			k := p.keys[key]
			if k.Done != nil && !yield(State{Key: key, Summary: k.Summary}) {
				return
			}
			for _, in := range k.live {
				promisedNothing := in.Phase == Initial && in.Bal == 0
				if !promisedNothing && !yield(State{Key: key, Record: in.Record}) {
					return
				}
			}
		}
	}
}

func compareKeys(a, b Key) int {
	switch {
	case a.Object == b.Object:
		return cmp.Compare(a.Number, b.Number)
	case a.Object:
		return -1
	}
	return 1
}
