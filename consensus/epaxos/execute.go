package epaxos

import (
	"cmp"
	"slices"
)

// advance does all that a commit, or a catching up, may have made possible on a key.
func (p *Process) advance(k *keyState) {
	for component := p.nextComponent(k); len(component) > 0; component = p.nextComponent(k) {
		if len(component) > 1 {
			p.observe(k, ruleExecutedCycle)
		}
		for _, in := range component {
			p.execute(in)
		}
		p.forgetExecuted(k)
	}
	if k.decided() {
		return
	}
	p.watchBlockers(k)
	p.endWaits(k)
	p.submitNext(k)
}

// nextComponent returns a strongly connected component that depends on nothing but executed commands, in the order
// in which to execute it. It returns nil if there is none.
//
// Only each coordinator's next command can be in one, so the graph's vertices are coordinators.
func (p *Process) nextComponent(k *keyState) []*instance {
	var candidates []*instance
	var reaches [MaxProcesses]set
	var ready set
	for _, in := range k.live {
		if edges, ok := k.edgesOf(in); ok {
			candidates = append(candidates, in)
			reaches[in.ID.Coord], ready = edges, ready.with(in.ID.Coord)
		}
	}
	for _, via := range candidates {
		for _, from := range candidates {
			if reaches[from.ID.Coord].has(via.ID.Coord) {
				reaches[from.ID.Coord] |= reaches[via.ID.Coord]
			}
		}
	}
	// What a vertex reaches is a component if no other vertex reaches less.
	var smallest set
	for _, in := range candidates {
		reached := reaches[in.ID.Coord]
		if reached&^ready == 0 && (smallest == 0 || reached.size() < smallest.size()) {
			smallest = reached
		}
	}
	component := slices.DeleteFunc(candidates, func(in *instance) bool { return !smallest.has(in.ID.Coord) })
	if p.config.Defect != NoTieBreak {
		slices.SortFunc(component, func(a, b *instance) int { return cmp.Compare(a.ID.Coord, b.ID.Coord) })
	}
	return component
}

// edgesOf returns the coordinators on whose next commands an instance depends, with its own.
// It returns false unless the instance is committed, is next itself, and depends on no later command.
func (k *keyState) edgesOf(in *instance) (edges set, ok bool) {
	if in.Phase != Committed || in.ID != k.next(in.ID.Coord) {
		return 0, false
	}
	edges = edges.with(in.ID.Coord)
	for coord, seq := range in.Dep {
		next := k.next(uint8(coord))
		if seq > next.Seq {
			return 0, false
		}
		if seq == next.Seq {
			edges = edges.with(next.Coord)
		}
	}
	return edges, true
}

func (p *Process) execute(in *instance) {
	k, cmd := in.on, in.Cmd
	if k.decided() {
		return
	}
	p.storeSummary(k)
	if cmd.Op == Propose {
		k.Summary = Summary{Version: 1, Value: cmd.Value}
		return
	}
	done := k.progress(in.ID.Coord)
	done.Executed = in.ID.Seq
	ok := k.Version > 0
	switch cmd.Op {
	case Read:
		done.Real = in.ID.Seq
	case Write, CAS:
		ok = cmd.Op == Write || k.Version > 0 && k.Value == cmd.Old
		done.Real, done.Change, done.Applied = in.ID.Seq, in.ID.Seq, ok
		if ok {
			k.Version, k.Value = k.Version+1, cmd.Value
		}
	default:
		done.Nop = in.ID.Seq
	}
	all := make([]Progress, p.config.N)
	copy(all, k.Done)
	all[in.ID.Coord] = done
	k.Done = all

	switch {
	case in.ID.Coord != p.id:
	case cmd == nop:
		p.resubmit(k)
	default:
		p.finishOwn(k, k.Value, ok)
	}
}

// forgetExecuted drops what the key's summary stands for. Of an object that has decided, only the value stays.
func (p *Process) forgetExecuted(k *keyState) {
	p.unfinished -= k.forgetExecuted()
	if k.decided() {
		p.answer(k.serving, k.Value, true)
		p.answer(k.queued, k.Value, true)
		k.serving, k.queued = nil, nil
		delete(p.keys, k.key)
		p.decided[k.key.Number] = k.Value
		p.decisions = append(p.decisions, k.key.Number)
	}
}

// watchBlockers makes an instance, and so a timer, for each command that a committed one waits for.
func (p *Process) watchBlockers(k *keyState) {
	for _, in := range k.live {
		if in.Phase != Committed {
			continue
		}
		for coord := range uint8(p.config.N) {
			if next := k.next(coord); coord == in.ID.Coord || in.Dep.Has(next) {
				p.instance(k, next)
			}
		}
	}
}
