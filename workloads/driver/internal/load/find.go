// Package load decides how many clients call a system at once: how many it takes,
// how that varies over a run, and when to back off. It reads no clock.
package load

import "time"

const (
	// step is the factor between one number of clients that is tried and the next.
	step = 4
	// worthwhile is the least gain in answers for which more clients are taken on.
	// Past that point they would only lengthen queues.
	worthwhile = 1.4
	// fewest clients still let calls overlap.
	fewest = 2
	// few clients are never too many for a system that is merely slow.
	few = 6
	// maxLate is the share of calls that may be late, and maxLag how late the
	// harness's own timers may be on average, before a load is too high.
	maxLate = 0.02
	maxLag  = 25 * time.Millisecond
)

// A Sample is what a moment at one load showed.
type Sample struct {
	// Calls and Answers are rates a second. A refusal is a call, and no answer.
	Calls, Answers float64
	// Late is the share of calls that used up much of their timeout.
	Late float64
	// Lag is how late the harness's timers were, on average.
	Lag time.Duration
}

func (s Sample) strained() bool { return s.Answers == 0 || s.Late > maxLate || s.Lag > maxLag }

// Limits bound the search.
type Limits struct {
	// First is the number of clients to try first, and Most the highest.
	First, Most int
	// Calls is the highest rate whose history can still be checked.
	Calls float64
}

// Find returns the number of clients that keeps the system busy without straining
// it or the machine, and what was measured there.
func Find(limits Limits, measure func(clients int) Sample) (int, Sample) {
	// One bad moment, such as an election, decides nothing.
	measureUntil := func(clients int, good func(Sample) bool) (Sample, bool) {
		sample := measure(clients)
		if !good(sample) && sample.Calls <= limits.Calls {
			sample = measure(clients)
		}
		return sample, good(sample)
	}
	fits := func(s Sample) bool { return !s.strained() && s.Calls <= limits.Calls }

	clients := min(limits.First, limits.Most)
	best, ok := measureUntil(clients, fits)
	if !ok {
		return descend(clients, best, limits, measure)
	}
	for clients < limits.Most {
		// The rate grows with the clients at most, so this many cannot pass the limit.
		affordable := float64(clients) * limits.Calls / best.Calls
		more := int(min(float64(min(step*clients, limits.Most)), affordable))
		if float64(more) < worthwhile*float64(clients) {
			break
		}
		sample, gained := measureUntil(more, func(s Sample) bool { return fits(s) && s.Answers >= worthwhile*best.Answers })
		if !gained {
			break
		}
		clients, best = more, sample
	}
	return clients, best
}

// descend takes clients away until the load fits.
func descend(clients int, sample Sample, limits Limits, measure func(int) Sample) (int, Sample) {
	for {
		switch {
		case sample.Calls > limits.Calls && clients > fewest:
			clients = max(int(float64(clients)*min(limits.Calls/sample.Calls, 0.5)), fewest)
		case sample.strained() && clients > few:
			clients = max(clients/step, few)
		default:
			return clients, sample
		}
		sample = measure(clients)
	}
}
