package counter

import (
	"iter"
	"slices"

	"github.com/faultline-harness/faultline/history"
)

// maxOverlap bounds the work for each read. One that overlaps more acknowledged adds
// is held only to the outer bounds, and to what divides every amount.
const maxOverlap = 32

// An allowance is what one read could have returned.
type allowance struct {
	// bounds count every add that was acknowledged before the read began, and any of
	// the others that began before it ended.
	bounds span
	// ever holds what a replica could return that has missed any of the adds.
	ever span
	// fresh says that the read's result is one of the sums within bounds, and lagging that it is one of those within ever.
	fresh, lagging bool
	// undoes is an earlier read that has seen more than this one can have, if any.
	undoes *entry
	// lastAdd is the last that was acknowledged before the read began, if any.
	lastAdd *entry
}

// A reach is how far the adds of one sign are known to have moved the counter, by a read and the adds that followed it.
type reach struct {
	distance int64
	read     *entry
}

func (r *reach) extend(to reach) {
	if to.distance > r.distance {
		*r = to
	}
}

// A past is what was certain at some moment.
type past struct {
	// sure adds up the acknowledged adds that had ended, each sign by itself, and count counts them.
	sure     span
	count    int
	up, down reach
}

// A sweeper goes through one counter's history.
type sweeper struct {
	start int64
	// mayLag says that a read may have missed adds, and so shows less of how far the counter had come.
	mayLag bool
	now    past
	// open has the past of each successful call that has begun and not ended.
	open map[*entry]past
	// openAdds are the adds among those, and ended the others that were acknowledged.
	openAdds map[*entry]bool
	ended    []*entry
	// begun bounds the sums of the adds that have begun, and divisor divides them.
	begun   span
	divisor int64
	// all has those sums, unknown only those of the adds with an unknown outcome, and scratch a read's own.
	all, unknown, scratch sums
}

// sweep yields each read as it ends.
func sweep(entries []entry, start int64, mayLag bool) iter.Seq2[*entry, allowance] {
	type event struct{ position, index int32 }
	events := make([]event, 0, 2*len(entries))
	for i := range entries {
		events = append(events, event{entries[i].Begin.Position, int32(i)})
		if entries[i].Outcome == history.OK {
			events = append(events, event{entries[i].End.Position, int32(i)})
		}
	}
	slices.SortFunc(events, func(a, b event) int { return int(a.position - b.position) })
	return func(yield func(*entry, allowance) bool) {
		s := &sweeper{
			start: start, mayLag: mayLag, open: map[*entry]past{}, openAdds: map[*entry]bool{}, all: sums{{}}, unknown: sums{{}},
		}
		for _, event := range events {
			e := &entries[event.index]
			if event.position == e.Begin.Position {
				s.begin(e)
				continue
			}
			then := s.open[e]
			delete(s.open, e)
			if !e.isRead() {
				s.endAdd(e, then)
			} else if !yield(e, s.endRead(e, then)) {
				return
			}
		}
	}
}

func (s *sweeper) begin(e *entry) {
	if e.Outcome == history.OK {
		s.open[e] = s.now
	}
	if e.isRead() {
		return
	}
	s.begun, s.all, s.divisor = s.begun.widened(e.amount), s.all.widened(e.amount), commonDivisor(s.divisor, e.amount)
	if e.Outcome == history.OK {
		s.openAdds[e] = true
	} else {
		s.unknown = s.unknown.widened(e.amount)
	}
}

func (s *sweeper) endAdd(add *entry, then past) {
	delete(s.openAdds, add)
	s.ended = append(s.ended, add)
	s.now.sure, s.now.count = s.now.sure.widened(add.amount), len(s.ended)
	// A read that had ended when the add began cannot have seen it.
	if then.up.read != nil {
		s.now.up.extend(reach{then.up.distance + max(add.amount, 0), then.up.read})
	}
	if then.down.read != nil {
		s.now.down.extend(reach{then.down.distance + max(-add.amount, 0), then.down.read})
	}
}

func (s *sweeper) endRead(read *entry, then past) allowance {
	allowed := allowance{
		bounds: span{s.start + s.begun.low + then.sure.high, s.start + s.begun.high + then.sure.low},
		ever:   span{s.start + s.begun.low, s.start + s.begun.high},
	}
	if then.count > 0 {
		allowed.lastAdd = s.ended[then.count-1]
	}
	moved := read.amount - s.start
	allowed.lagging = allowed.ever.holds(read.amount) && s.all.holds(moved) && (s.divisor == 0 || moved%s.divisor == 0)
	allowed.fresh = allowed.lagging && allowed.bounds.holds(read.amount) && s.isFreshSum(moved, then)
	switch {
	case !allowed.fresh:
	case moved < then.up.distance+s.begun.low:
		allowed.undoes = then.up.read
	case moved > s.begun.high-then.down.distance:
		allowed.undoes = then.down.read
	}
	if s.mayLag {
		then.sure = span{}
	}
	if allowed.fresh || s.mayLag && allowed.lagging {
		s.now.up.extend(reach{moved - then.sure.low, read})
		s.now.down.extend(reach{then.sure.high - moved, read})
	}
	return allowed
}

// isFreshSum reports whether the adds that had ended, and some of the others that have begun, come to moved.
func (s *sweeper) isFreshSum(moved int64, then past) bool {
	rest, since := moved-then.sure.low-then.sure.high, s.ended[then.count:]
	if len(since)+len(s.openAdds) > maxOverlap || s.unknown.holds(rest) {
		return true
	}
	// The order is fixed, since it decides when gaps are forgotten.
	var room [maxOverlap]int64
	amounts := room[:0]
	for _, add := range since {
		amounts = append(amounts, add.amount)
	}
	for add := range s.openAdds {
		amounts = append(amounts, add.amount)
	}
	slices.Sort(amounts)
	s.scratch = append(s.scratch[:0], s.unknown...)
	for _, amount := range amounts {
		if s.scratch = s.scratch.widened(amount); s.scratch.holds(rest) {
			return true
		}
	}
	return false
}
