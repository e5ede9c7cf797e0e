package links

import (
	"slices"
	"time"

	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/plan"
)

const (
	// lateSlack is how late a packet may be without a stall to explain it.
	lateSlack = 1500 * time.Microsecond
	// earlySlack allows for rounding, and for the reading of two clocks.
	earlySlack = 150 * time.Microsecond
)

// A sample is what became of one train on one link.
type sample struct {
	effect plan.Effect
	former residue
	train  agent.Train
	// arrivals are in their order, and copies counts them by packet.
	arrivals []arrival
	copies   []int
	// held says that the probe did not wait for all packets, overflowed that
	// the receiver may have missed some, and stepped that the clock was set.
	held, overflowed, stepped bool
}

// An arrival's times are since the Unix epoch.
type arrival struct {
	index int
	// The packet met the link's effect between before and after.
	before, after time.Duration
	// It arrived at seen, and but for a stall might have done so at unstalled.
	unstalled, seen time.Duration
}

// The link held the packet for at least least, and at most most.
func (a arrival) most() time.Duration  { return a.seen - a.before }
func (a arrival) least() time.Duration { return max(a.unstalled-a.after-lateSlack, 0) }

func newSample(t trial, sent agent.Sent, arrivals []agent.Arrival) *sample {
	effect, train := t.effect, t.train
	departures := sent.Departures[train.Peer]
	s := &sample{
		effect: effect, former: t.former, train: train, copies: make([]int, len(departures)),
		held: sent.Held[train.Peer], stepped: sent.ClockStepped,
	}
	stalls := sent.Stalls
	if longestHold(effect) == 0 && effect.Rate == 0 {
		stalls = nil // Such a link's packets wait for no timer.
	}
	for _, a := range arrivals {
		if a.Index >= len(departures) {
			continue
		}
		s.copies[a.Index]++
		s.arrivals = append(s.arrivals, arrival{
			index:  a.Index,
			before: time.Duration(departures[a.Index].Before), after: time.Duration(departures[a.Index].After),
			unstalled: time.Duration(unstall(a.Time, stalls)), seen: time.Duration(a.Time),
		})
	}
	return s
}

// unstall returns the start of the stall in which a time lies, or else that time.
func unstall(at int64, stalls []agent.Stall) int64 {
	earliest := at
	for _, stall := range stalls {
		if stall.From <= at && at <= stall.To+int64(lateSlack) {
			earliest = min(earliest, stall.From)
		}
	}
	return earliest
}

func (s *sample) withoutStalls() *sample {
	strict := *s
	strict.arrivals = slices.Clone(s.arrivals)
	for i, a := range s.arrivals {
		strict.arrivals[i].unstalled = a.seen
	}
	return &strict
}

func (s *sample) lost() int { return count(s.copies, func(copies int) bool { return copies == 0 }) }
func (s *sample) duplicated() int {
	return count(s.copies, func(copies int) bool { return copies > 1 })
}

// overtook reports whether a packet may have skipped the delay. One that does
// waits for no timer, so stalls are no excuse.
func (s *sample) overtook(a arrival) bool { return s.effect.Reorder > 0 && a.seen-a.after <= lateSlack }

// inversions counts the packets that arrived right after one that was sent later.
func inversions(arrivals []arrival) (total int) {
	for i := 1; i < len(arrivals); i++ {
		if arrivals[i].index < arrivals[i-1].index {
			total++
		}
	}
	return total
}

func count[T any](items []T, counts func(T) bool) (total int) {
	for _, item := range items {
		if counts(item) {
			total++
		}
	}
	return total
}
