package linear

import (
	"context"
	"math"
	"slices"

	"github.com/anishathalye/porcupine"

	"github.com/faultline-harness/faultline/checker/internal/models"
)

// The lazy search judges by a model of which nothing is known. Porcupine places each unknown
// operation as soon as it can, and so comes to try every subset of them. This search places
// one only when it is stuck without.
//
// It also makes two guesses, which it tests as it goes:
//   - A known operation is a reader: it changes no state. It is placed as soon as it fits.
//   - An unknown operation is a twin of the one before: both do the same. It waits for that one.
//
// A wrong guess can hide an order, and never makes one up. So a rejection counts only if
// it comes from a pass in which every guess held.
type lazySearch struct {
	model porcupine.Model
	meter meter
	// Both lists are sorted by Call.
	known, unknown []*porcupine.Operation
	// writes marks the known operations that were seen to change a state.
	writes []bool
	// twin gives for each unknown operation the nearest earlier one that was not seen to differ, or none.
	twin []int32

	// The rest belongs to one pass.
	visited      visited
	guessedWrong bool
}

// A position is where the beginning of an order has led.
type position struct {
	state any
	// The known operations before admitted are placed, but for the open ones, any of which may come next.
	admitted int32
	open     []int32
	// lateReaders are placed, but real time would let them come after all that has changed the state.
	lateReaders []int32
	// used lists the unknown operations that are placed, by index.
	used []int32

	// placed leads here from the previous position.
	previous *position
	placed   []*porcupine.Operation
	// triedKnown says that only the unknown operations are left to try from here.
	triedKnown bool
}

// newLazySearch takes operations that are sorted by Call.
func newLazySearch(ctx context.Context, model porcupine.Model, ops []porcupine.Operation, limits Limits) *lazySearch {
	s := &lazySearch{model: model, meter: meter{ctx: ctx, left: limits, stateSize: bytesPerPosition}}
	for i := range ops {
		if ops[i].Return == models.Never {
			s.twin = append(s.twin, int32(len(s.unknown)-1))
			s.unknown = append(s.unknown, &ops[i])
		} else {
			s.known = append(s.known, &ops[i])
		}
	}
	s.writes = make([]bool, len(s.known))
	return s
}

// decide makes passes until one finds an order, which it returns, or is sure that there is none.
func (s *lazySearch) decide() (Outcome, []*porcupine.Operation) {
	memory := s.meter.left.Memory
	for {
		s.meter.left.Memory, s.meter.frontier = memory, 0
		s.visited, s.guessedWrong = visited{}, false
		end := s.pass()
		switch {
		case end != nil:
			return Legal, end.order()
		case s.meter.halted != Legal:
			return s.meter.halted, nil
		case !s.guessedWrong:
			return Illegal, nil
		}
	}
}

// pass searches depth first, and returns a position that has placed every known operation, or nil.
func (s *lazySearch) pass() *position {
	stack := s.push(nil, &position{state: s.model.Init()})
	for len(stack) > 0 && s.meter.halted == Legal {
		p := stack[len(stack)-1]
		switch {
		case len(p.open) == 0:
			return p
		case !p.triedKnown:
			p.triedKnown = true
			stack = s.tryKnown(stack, p)
		default:
			s.testLateReaders(p)
			stack = s.tryUnknown(stack[:len(stack)-1], p)
		}
	}
	return nil
}

// tryKnown pushes where each open operation leads from p.
func (s *lazySearch) tryKnown(stack []*position, p *position) []*position {
	for at, i := range slices.Backward(p.open) {
		if !s.writes[i] {
			continue // placeReaders found that it does not fit
		}
		op := s.known[i]
		if legal, after := s.step(p.state, op); legal {
			next := p.then(op, after)
			next.open = slices.Delete(next.open, at, at+1)
			next.lateReaders = slices.DeleteFunc(next.lateReaders, func(r int32) bool { return s.known[r].Return < op.Call })
			stack = s.push(stack, next)
		}
	}
	return stack
}

// tryUnknown pushes where each unknown operation leads from p, and tests its twin on the way.
func (s *lazySearch) tryUnknown(stack []*position, p *position) []*position {
	deadline := s.deadline(p)
	var results []any
	for i, op := range s.unknown {
		if op.Call > deadline {
			break
		}
		legal, after := s.step(p.state, op)
		if !legal {
			return stack // a limit was reached
		}
		results = append(results, after)
		for s.twin[i] != none && !s.equal(after, results[s.twin[i]]) {
			s.twin[i]--
			s.guessedWrong = true
		}
	}
	for i, after := range slices.Backward(results) {
		at, isUsed := slices.BinarySearch(p.used, int32(i))
		_, twinIsUsed := slices.BinarySearch(p.used, s.twin[i])
		waitsForTwin := s.twin[i] != none && !twinIsUsed
		if isUsed || waitsForTwin || s.equal(after, p.state) {
			continue
		}
		next := p.then(s.unknown[i], after)
		next.used = slices.Insert(slices.Clone(p.used), at, int32(i))
		stack = s.push(stack, next)
	}
	return stack
}

// push completes a new position, and adds it to the stack unless one as good was visited.
func (s *lazySearch) push(stack []*position, p *position) []*position {
	s.placeReaders(p)
	if s.visited.add(s, p) {
		return append(stack, p)
	}
	return stack
}

// placeReaders places every reader that fits the state, and opens the operations that real time then allows.
func (s *lazySearch) placeReaders(p *position) {
	for at := 0; ; {
		if at == len(p.open) {
			if int(p.admitted) == len(s.known) || s.known[p.admitted].Call > s.deadline(p) {
				return
			}
			p.open = append(p.open, p.admitted)
			p.admitted++
		}
		if i := p.open[at]; s.reads(i, p.state) {
			p.open = slices.Delete(p.open, at, at+1)
			p.placed, p.lateReaders = append(p.placed, s.known[i]), append(p.lateReaders, i)
		} else {
			at++
		}
	}
}

// testLateReaders asks whether a reader that was placed before p would have changed the state here.
func (s *lazySearch) testLateReaders(p *position) {
	for _, i := range p.lateReaders {
		s.reads(i, p.state)
	}
}

// reads reports whether a known operation still counts as a reader, and fits the state.
func (s *lazySearch) reads(i int32, state any) bool {
	if s.writes[i] {
		return false
	}
	legal, after := s.step(state, s.known[i])
	if legal && !s.equal(after, state) {
		s.writes[i], s.guessedWrong = true, true
	}
	return legal && !s.writes[i]
}

// deadline is the latest Call that the next operation may have.
func (s *lazySearch) deadline(p *position) int64 {
	deadline := int64(math.MaxInt64)
	for _, i := range p.open {
		deadline = min(deadline, s.known[i].Return)
	}
	return deadline
}

// step refuses everything once a limit is reached.
func (s *lazySearch) step(state any, op *porcupine.Operation) (legal bool, after any) {
	if !s.meter.step(int32(op.Call)) {
		return false, nil
	}
	return s.model.Step(state, op.Input, op.Output)
}

func (s *lazySearch) equal(a, b any) bool { return equalStates(&s.model, a, b) }

// then returns a copy of p in which op has led to a state. It shares the list of used operations.
func (p *position) then(op *porcupine.Operation, state any) *position {
	return &position{
		state: state, admitted: p.admitted, open: slices.Clone(p.open), lateReaders: slices.Clone(p.lateReaders),
		used: p.used, previous: p, placed: []*porcupine.Operation{op},
	}
}

// order returns the operations that led to p.
func (p *position) order() (order []*porcupine.Operation) {
	for ; p != nil; p = p.previous {
		for _, op := range slices.Backward(p.placed) {
			order = append(order, op)
		}
	}
	slices.Reverse(order)
	return order
}
