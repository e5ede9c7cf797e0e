package links

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/plan"
)

// simulate returns what a train would show on a link that was asked for one
// effect and has another. A starved machine holds up the sender and the shaper.
func simulate(random *rand.Rand, wanted, actual plan.Effect, train agent.Train, starved bool) *sample {
	hiccup := func(chance float64) int64 {
		if starved && random.Float64() < chance {
			return random.Int64N(int64(50 * ms))
		}
		return 0
	}
	var departures []agent.Departure
	var arrivals []agent.Arrival
	var now, last int64
	stall := agent.Stall{From: random.Int64N(int64(80 * ms))}
	stall.To = stall.From + hiccup(0.8)
	for index := range train.Packets {
		before := now
		now += 10_000 + hiccup(0.01)
		for range drawCopies(random, actual) {
			due := now
			if random.Float64() >= actual.Reorder {
				due += max(int64(actual.Delay)+int64((2*random.Float64()-1)*float64(actual.Jitter)), 0)
				if actual.Rate > 0 {
					due = max(due, last) + int64(train.Payload+agent.FrameOverhead)*8e9/actual.Rate
				}
			}
			last = max(last, due)
			arrivals = append(arrivals, agent.Arrival{Index: index, Time: due})
		}
		now += 10_000 + hiccup(0.01)
		departures = append(departures, agent.Departure{Before: before, After: now})
	}
	slices.SortStableFunc(arrivals, func(a, b agent.Arrival) int { return cmp.Compare(a.Time, b.Time) })
	for i, a := range arrivals {
		if a.Time > departures[a.Index].After && stall.From <= a.Time && a.Time < stall.To {
			arrivals[i].Time = stall.To
		}
	}
	sent := agent.Sent{Departures: map[int][]agent.Departure{0: departures}, Stalls: []agent.Stall{stall}}
	return newSample(trial{link{effect: wanted, former: residueOf(actual)}, train}, sent, arrivals)
}

func drawCopies(random *rand.Rand, e plan.Effect) int {
	copies := 1
	if random.Float64() < e.Duplicate {
		copies++
	}
	if random.Float64() < e.Loss {
		copies--
	}
	if copies == 2 && random.Float64() < e.Loss {
		copies--
	}
	if e.Cut {
		return 0
	}
	return copies
}

func TestCorrectLinksAreNeverSuspect(t *testing.T) {
	random, unsure := rand.New(rand.NewPCG(1, 2)), 0
	for i := range 10_000 {
		effect, starved := drawEffect(random), i%2 == 0
		train := trainFor(effect, residueOf(drawEffect(random)), i%3 == 0)
		switch finding := simulate(random, effect, effect, train, starved).judge(); {
		case finding.grade > unclear:
			t.Fatalf("%+v, starved %v: %s", effect, starved, finding.text)
		case finding.grade == unclear && !starved:
			unsure++
		}
	}
	if unsure > 50 {
		t.Errorf("%d of 5,000 links on an idle machine were unclear", unsure)
	}
}

func TestWrongLinksAreFound(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	try := func(wanted, actual plan.Effect) {
		for range 100 {
			if simulate(random, wanted, actual, trainFor(wanted, residueOf(actual), false), false).judge().grade < suspect {
				t.Errorf("%+v passed for %+v", actual, wanted)
				return
			}
		}
	}
	for _, c := range cases {
		try(c.with, c.without)
		if !c.hiddenWhenLeft {
			try(c.without, c.with)
		}
	}
	try(plan.Effect{Loss: 0.1}, plan.Effect{Loss: 0.5})
	try(plan.Effect{Loss: 0.9}, plan.Effect{Cut: true})
	try(plan.Effect{Delay: 10 * ms, Reorder: 0.9}, plan.Effect{})
	try(plan.Effect{Delay: 10 * ms, Jitter: 20 * ms}, plan.Effect{Delay: 10 * ms})
	try(plan.Effect{Delay: 10 * ms, Reorder: 0.4, Rate: 8e6}, plan.Effect{Delay: 10 * ms, Reorder: 0.4})
	try(plan.Effect{Delay: 40 * ms, Jitter: 40 * ms, Rate: 8e6}, plan.Effect{Delay: 40 * ms, Jitter: 40 * ms})
}

// On a starved machine a wrong link may be unclear, but is never proved.
func TestStarvationProvesNothing(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	for _, c := range cases {
		for range 200 {
			if simulate(random, c.with, c.without, trainFor(c.with, residue{}, false), true).judge().grade == fine {
				t.Errorf("%s: proved though missing", c.name)
				break
			}
			train := trainFor(c.without, residueOf(c.with), false)
			if !c.hiddenWhenLeft && simulate(random, c.without, c.with, train, true).judge().grade == fine {
				t.Errorf("%s: proved gone though left", c.name)
				break
			}
		}
	}
}

func TestSlightEffectsAreReportedNotFailed(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 8))
	for part, effect := range map[string]plan.Effect{
		"delay": {Delay: 1000}, "jitter": {Delay: 9 * ms, Jitter: 1000}, "loss": {Loss: 1e-4},
		"duplication": {Duplicate: 1e-300}, "reordering": {Reorder: 0.5}, "rate": {Rate: math.MaxInt64},
	} {
		s := simulate(random, effect, effect, trainFor(effect, residue{}, false), false)
		proof := newProof([]pair{{0, 1}}, map[pair]outcome{{0, 1}: {s, s.judge()}})
		if text := proof.Describe(nil); !proof.OK() || !strings.HasSuffix(text, "too slight for this probe to tell: "+part) {
			t.Errorf("%s: %q, %s", part, proof.Problems, text)
		}
	}
}

func TestSpoiltSamplesFailNoLink(t *testing.T) {
	random, delayed := rand.New(rand.NewPCG(9, 10)), plan.Effect{Delay: 20 * ms}
	stepped := simulate(random, delayed, plan.Effect{}, trainFor(delayed, residue{}, false), false)
	overflowed := simulate(random, delayed, plan.Effect{Cut: true}, stepped.train, false)
	stepped.stepped, overflowed.overflowed = true, true
	for _, s := range []*sample{stepped, overflowed} {
		if finding := s.judge(); finding.grade != unclear {
			t.Errorf("got %+v, want it unclear", finding)
		}
	}
}

func TestAlarmsAreAsRareAsClaimed(t *testing.T) {
	logFactorial := func(n int) float64 { log, _ := math.Lgamma(float64(n + 1)); return log }
	for _, tries := range []int{16, 226, agent.MaxPackets} {
		for _, p := range []float64{0.001, 0.1, 0.4, 0.97} {
			total := 0.0
			for k := range tries + 1 {
				if tooMany(k, tries, p, countAlarm) || tooFew(k, tries, p, countAlarm) {
					ways := logFactorial(tries) - logFactorial(k) - logFactorial(tries-k)
					total += math.Exp(ways + float64(k)*math.Log(p) + float64(tries-k)*math.Log1p(-p))
				}
			}
			if total > 2*countAlarm {
				t.Errorf("%d tries at %v raise an alarm with chance %v", tries, p, total)
			}
		}
	}
}

func TestSlowLinksRestBetweenLongTrains(t *testing.T) {
	slow, now, busy := &link{effect: composed}, time.Now(), time.Duration(0)
	for range 40 {
		train := slow.begin(now).train
		busy += time.Duration(train.Packets) * packetTime(composed, train)
		now = now.Add(250 * time.Millisecond)
	}
	if busy > 2*time.Second {
		t.Errorf("probes took %v of a slow link's 10 s", busy)
	}
}
