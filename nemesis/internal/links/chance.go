package links

import (
	"math"
	"time"

	"github.com/faultline-harness/faultline/plan"
)

// The most that one test may fail by chance. A link gets four tests of counts,
// and three of times for each of at most 2,048 arrivals, and two more: under
// 5e-10 in all.
const (
	countAlarm = 5e-11
	timeAlarm  = 4e-14
)

// tooMany reports whether the chance of at least so many events in so many
// tries is below alarm. It uses Chernoff's bound, which errs towards no.
func tooMany(events, tries int, chance, alarm float64) bool {
	share := float64(events) / float64(tries)
	if tries == 0 || share <= chance {
		return false
	}
	divergence := share * math.Log(share/chance)
	if share < 1 {
		divergence += (1 - share) * math.Log((1-share)/(1-chance))
	}
	return -float64(tries)*divergence < math.Log(alarm)
}

func tooFew(events, tries int, chance, alarm float64) bool {
	return tooMany(tries-events, tries, 1-chance, alarm)
}

// triesToTell returns how many tries make it alarming that an event of the given
// chance never happens, or always does.
func triesToTell(chance, alarm float64) int {
	rarer := min(chance, 1-chance)
	if rarer <= 0 {
		return 0
	}
	return int(min(math.Log(alarm)/math.Log1p(-rarer), math.MaxInt32/1024)) + 1
}

// chanceOfNone and chanceOfTwo give the copies of a packet that arrive. In netem
// a loss and a duplication cancel, and a copy may itself be lost.
func chanceOfNone(e plan.Effect) float64 { return e.Loss * (1 - e.Duplicate) }
func chanceOfTwo(e plan.Effect) float64  { return e.Duplicate * (1 - e.Loss) * (1 - e.Loss) }

// chanceWithin is the chance that a packet is held for no longer than the given
// time, if no rate holds it longer.
func chanceWithin(e plan.Effect, limit time.Duration) float64 {
	switch {
	case limit >= longestHold(e):
		return 1
	case limit < shortestHold(e):
		return e.Reorder
	}
	return e.Reorder + (1-e.Reorder)*float64(limit-(e.Delay-e.Jitter).Std())/float64(2*e.Jitter)
}

func shortestHold(e plan.Effect) time.Duration { return max(e.Delay-e.Jitter, 0).Std() }
func longestHold(e plan.Effect) time.Duration  { return (e.Delay + e.Jitter).Std() }
