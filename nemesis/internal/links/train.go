package links

import (
	"time"

	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/plan"
)

const (
	// leastArrivals is how many packets should cross a link that is not cut.
	leastArrivals = 16
	leastPackets  = 4

	// The least effects that probes can tell from none.
	leastDelay        = 500 * time.Microsecond
	leastJitter       = time.Millisecond
	leastOvertaken    = 3 * time.Millisecond
	highestRate       = 100_000_000
	mostPacketsOfRate = 128

	// A train should keep a slow link busy for rateTime, to show its rate, and
	// may do so for mostRateTime, to show its chances. After such a long train
	// the link rests for restFactor times as long, since replicas need it too.
	rateTime     = 20 * time.Millisecond
	mostRateTime = 500 * time.Millisecond
	restFactor   = 8
)

// A need is how many packets it takes to show that a part of an effect is missing.
type need struct {
	part    string
	packets int
}

// packetsFor returns how many packets to send for so many to arrive.
func packetsFor(arrivals int, e plan.Effect) int {
	if e.Loss == 0 {
		return arrivals
	}
	// The margin is for bad luck.
	return int(1.2 * float64(arrivals) / max(1-chanceOfNone(e), 0.05))
}

func chanceNeeds(e plan.Effect) []need {
	needs := []need{
		{"loss", triesToTell(chanceOfNone(e), countAlarm)},
		{"duplication", triesToTell(chanceOfTwo(e), countAlarm)},
	}
	if reorderShows(e) {
		arrivals := max(triesToTell(e.Reorder*punctual, timeAlarm), triesToTell(e.Reorder, timeAlarm))
		needs = append(needs, need{"reordering", packetsFor(arrivals+arrivals/10, e)})
	}
	return needs
}

func needsOf(e plan.Effect) []need {
	needs := chanceNeeds(e)
	if jitterShows(e) {
		arrivals := 4 * orderGroup
		if e.Jitter > e.Delay {
			arrivals *= 2
		}
		// Only packets that arrive once, and in their turn, count.
		usable := max((1-e.Reorder)*(1-chanceOfTwo(e)), 0.05)
		needs = append(needs, need{"jitter", packetsFor(int(float64(arrivals)/usable), e)})
	}
	return needs
}

func reorderShows(e plan.Effect) bool { return e.Reorder > 0 && shortestHold(e) >= leastOvertaken }
func jitterShows(e plan.Effect) bool  { return e.Jitter.Std() >= leastJitter && e.Rate == 0 }
func rateShows(e plan.Effect) bool    { return e.Rate > 0 && e.Rate <= highestRate }

// greatest returns the greatest need that is within the limit.
func greatest(needs []need, limit int) (packets int) {
	for _, need := range needs {
		if need.packets <= limit {
			packets = max(packets, need.packets)
		}
	}
	return packets
}

// A residue says what it takes to notice earlier effects that were not healed.
type residue struct {
	packets int
	rate    int64
	hold    time.Duration
}

func residueOf(e plan.Effect) residue {
	r := residue{packets: greatest(chanceNeeds(e), agent.MaxPackets), hold: longestHold(e)}
	if rateShows(e) {
		r.rate = e.Rate
	}
	return r
}

func (r residue) with(other residue) residue {
	return residue{max(r.packets, other.packets), max(r.rate, other.rate), max(r.hold, other.hold)}
}

// trainFor returns the smallest train that tells the effect from its absence
// and from the residue. With resting, a slow link gets a short one.
func trainFor(e plan.Effect, former residue, resting bool) agent.Train {
	const smallest = agent.MinPayload + agent.FrameOverhead
	if e.Cut {
		return agent.Train{Packets: leastArrivals, Payload: agent.MinPayload}
	}
	limit := agent.MaxPackets
	if e.Rate > 0 {
		spare := mostRateTime
		if resting {
			spare = rateTime
		}
		limit = min(max(bytesIn(spare, min(e.Rate, highestRate))/smallest, leastPackets), limit)
	}
	packets := min(max(packetsFor(leastArrivals, e), greatest(needsOf(e), limit), former.packets), limit)
	bytes := 0
	switch {
	case rateShows(e) && e.Reorder > 0:
		// Overtaking packets escape the rate, so the others must show it clearly.
		bytes = bytesIn(max(rateTime, time.Duration(packets)*250*time.Microsecond), e.Rate)
	case rateShows(e):
		bytes = bytesIn(rateTime, e.Rate)
	case e.Rate == 0:
		bytes = bytesIn(2*rateTime+4*min(e.Jitter.Std(), rateTime), former.rate)
	}
	packets = max(packets, min(bytes/(agent.MaxPayload+agent.FrameOverhead), mostPacketsOfRate))
	payload := min(max(bytes/packets-agent.FrameOverhead, agent.MinPayload), agent.MaxPayload)
	return agent.Train{Packets: packets, Payload: payload}
}

func bytesIn(period time.Duration, rate int64) int { return int(period.Seconds() * float64(rate) / 8) }

// packetTime is how long the effect's rate takes over one packet of the train.
func packetTime(e plan.Effect, train agent.Train) time.Duration {
	if e.Rate == 0 {
		return 0
	}
	return time.Duration(train.Payload+agent.FrameOverhead) * time.Second / time.Duration(max(e.Rate/8, 1))
}

// untold lists the parts of an effect whose absence the train would not show.
func untold(e plan.Effect, train agent.Train) (parts []string) {
	if e.Cut {
		return nil
	}
	add := func(part string, applies bool) {
		if applies {
			parts = append(parts, part)
		}
	}
	add("delay", e.Delay > 0 && e.Delay.Std() < leastDelay)
	add("jitter", e.Jitter > 0 && !jitterShows(e))
	add("loss", e.Loss > 0 && e.Duplicate == 1)
	add("reordering", e.Reorder > 0 && !reorderShows(e))
	add("rate", e.Rate > 0 && !rateShows(e))
	for _, need := range needsOf(e) {
		add(need.part, need.packets > train.Packets)
	}
	return parts
}
