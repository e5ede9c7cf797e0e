// Package fate decides what a link does to packets, as the kernel's netem does, and which streams a fault hits.
// It does no I/O and reads no clock.
package fate

import (
	"math/rand/v2"
	"time"

	"github.com/faultline-harness/faultline/plan"
)

// A Link is the state of the traffic in one direction between two nodes.
type Link struct {
	Effect plan.Effect
	// Last is the latest time at which any packet was due. A rate counts from it.
	Last time.Time
}

func happens(chance float64, random *rand.Rand) bool { return chance > 0 && random.Float64() < chance }

// Copies returns how many copies of a packet cross the link.
func (l *Link) Copies(random *rand.Rand) int {
	if l.Effect.Cut {
		return 0
	}
	// A loss and a duplication cancel, and a copy may itself be lost.
	duplicated, lost := happens(l.Effect.Duplicate, random), happens(l.Effect.Loss, random)
	switch {
	case lost && !duplicated:
		return 0
	case duplicated && !lost && !happens(l.Effect.Loss, random):
		return 2
	default:
		return 1
	}
}

// Due returns when a copy leaves the link. Its bytes are counted with their Ethernet header.
func (l *Link) Due(sent time.Time, bytes int, random *rand.Rand) time.Time {
	due := sent
	if !happens(l.Effect.Reorder, random) {
		jitter := time.Duration((2*random.Float64() - 1) * float64(l.Effect.Jitter))
		due = sent.Add(max(l.Effect.Delay.Std()+jitter, 0))
		if l.Effect.Rate > 0 && due.Before(l.Last) {
			due = l.Last
		}
		due = due.Add(TransmitTime(l.Effect, bytes))
	}
	if due.After(l.Last) {
		l.Last = due
	}
	return due
}

// BytesPerSecond rounds a rate to netem's unit, in which zero would lift the limit.
func BytesPerSecond(effect plan.Effect) float64 { return float64(max(effect.Rate/8, 1)) }

// TransmitTime returns how long the effect's rate takes over so many bytes, counted with their Ethernet headers.
func TransmitTime(effect plan.Effect, bytes int) time.Duration {
	if effect.Rate == 0 {
		return 0
	}
	return time.Duration(float64(bytes) / BytesPerSecond(effect) * float64(time.Second))
}
