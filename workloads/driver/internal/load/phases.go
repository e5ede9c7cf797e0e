package load

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/faultline-harness/faultline/plan"
)

// Burst is how many times the steady number of clients a burst has.
const Burst = 2

// pattern is about how long the phases of a run last before they repeat.
const pattern = 30 * time.Second

// Draw returns phases of steady load, with a burst and a lull between them in turn.
// Bursts fill queues and batches. Lulls let timers expire and the last write stay the last.
func Draw(seed int64, duration time.Duration) []plan.Phase {
	random := rand.New(rand.NewPCG(uint64(seed), 0x6c6f6164))
	between := func(low, high float64) float64 { return math.Round(100*(low+(high-low)*random.Float64())) / 100 }
	// A short run has all three kinds too.
	unit := min(time.Second, duration/8)
	var phases []plan.Phase
	var total time.Duration
	add := func(shortest, longest, share float64) {
		length := max(time.Duration(between(shortest, longest)*float64(unit)).Round(Tick), Tick)
		phases, total = append(phases, plan.Phase{For: plan.Duration(length), Share: share}), total+length
	}
	steady := between(0.8/Burst, 1.2/Burst)
	for burst := random.IntN(2) == 0; total < min(duration, pattern) || len(phases) < 4; burst = !burst {
		add(1, 3, steady)
		if burst {
			add(0.5, 2, 1)
		} else {
			add(0.3, 1, between(0.02, 0.1))
		}
	}
	return phases
}

// Tick is how often a Pacer is asked, and so the shortest phase.
const Tick = 50 * time.Millisecond

// A Pacer follows a plan's phases, and backs off while the machine is slow.
type Pacer struct {
	clients int
	phases  []plan.Phase
	period  time.Duration
	// backOff is the share of its clients that a phase does not get.
	backOff float64
}

// NewPacer returns the pacer of a plan that has phases.
func NewPacer(p *plan.Plan) *Pacer {
	pacer := &Pacer{clients: p.Workload.Clients, phases: p.Load}
	for _, phase := range p.Load {
		pacer.period += phase.For.Std()
	}
	return pacer
}

// Clients returns how many clients call at a time since the start, given how late
// the timer was that woke the caller. It is called once for each Tick.
func (p *Pacer) Clients(now, lag time.Duration) int {
	kept := 1 - p.backOff
	if lag > 2*maxLag {
		kept = max(kept*0.85, 1.0/16)
	} else {
		kept = min(kept*1.03, 1)
	}
	p.backOff = 1 - kept

	now %= p.period
	phase := 0
	for now >= p.phases[phase].For.Std() {
		now -= p.phases[phase].For.Std()
		phase++
	}
	clients := int(math.Round(float64(p.clients) * p.phases[phase].Share * kept))
	return max(clients, min(fewest, p.clients))
}
