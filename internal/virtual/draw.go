package virtual

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/internal/chance"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nodes/simulated/world"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/systems"
)

// What a seed picks from. A value that is listed twice comes twice as often.
var (
	// lengths are in multiples of the system's hold. Most runs are short, since only the last calls show that
	// a node is stuck, and a later fault often cures that.
	lengths = []int{2, 2, 2, 2, 4, 4, 8}
	// Few clients soon all wait at a node that is cut off, and then nobody calls the others.
	clients = []int{4, 16, 16, 32}
	// rates are in rounds of calls a second. The cost of a run is mostly its calls, and most bugs need few.
	rates     = []int{15, 15, 40, 40, 120}
	latencies = []time.Duration{250 * time.Microsecond, 500 * time.Microsecond, 2 * time.Millisecond, 5 * time.Millisecond}
)

const (
	// plainShare of the plans are drawn as for a run on containers, and last plainLength holds. The others are rows of episodes.
	plainShare  = 0.05
	plainLength = 16
	// mostEpisodes bounds such a row.
	mostEpisodes = 200
	// leastLength gives a run at the lowest rate enough calls to pass.
	leastLength = 3 * time.Second
)

// A drawer makes the plans of a search. All of a plan follows from its seed, but for what the request gives.
type drawer struct {
	request setup.Request
	// faults and workloads are those that seeds pick from, if the request names none.
	faults    []plan.Fault
	workloads []string
	hold      time.Duration
	// notes tell of what is left out.
	notes []string
}

func newDrawer(request setup.Request, base *plan.Plan, s *systems.Subject) (*drawer, error) {
	d := &drawer{request: request, hold: s.Defaults.Hold}
	if request.Workload == "" && request.Custom == nil && !s.IsBuiltin() {
		d.workloads = s.PromisedWorkloads(request.Consistency)
	}
	if request.Faults != "" {
		return d, CheckFaults(base, s)
	}
	var leftOut map[plan.Fault]string
	d.faults, leftOut = setup.SurvivableFaults(s)
	for _, fault := range s.NeedsCommands() {
		leftOut[fault] = "it needs a command, which cannot be simulated"
	}
	d.faults = slices.DeleteFunc(d.faults, func(fault plan.Fault) bool {
		if leftOut[fault] != "" {
			d.notes = append(d.notes, string(fault)+" is left out, since "+leftOut[fault])
		}
		return leftOut[fault] != ""
	})
	return d, nil
}

// CheckFaults refuses a plan with a fault that cannot be simulated.
func CheckFaults(p *plan.Plan, s *systems.Subject) error {
	for _, fault := range s.NeedsCommands() {
		if slices.Contains(p.Faults(), fault) {
			return exit.Badf("%s needs a command, which cannot be simulated; leave it out, or use containers", fault)
		}
	}
	return nil
}

func (d *drawer) draw(seed int64) (*plan.Plan, error) {
	random := rand.New(rand.NewPCG(uint64(seed), 0x7669727475616c))
	request := d.request
	request.Seed, request.ExactSeed = seed, true
	length, isPlain := chance.Pick(random, lengths), random.Float64() < plainShare
	if isPlain {
		length = plainLength
	}
	request.Duration = cmp.Or(request.Duration, max(time.Duration(length)*d.hold, leastLength))
	request.Clients = cmp.Or(request.Clients, chance.Pick(random, clients))
	request.Faults = cmp.Or(request.Faults, d.someFaults(random))
	if len(d.workloads) > 0 && random.IntN(2) == 0 {
		request.Workload = chance.Pick(random, d.workloads)
	}
	p, s, err := setup.Prepare(request)
	if err != nil {
		return nil, err
	}
	p.Workload.Rest = plan.Duration((time.Duration(p.Workload.Clients) * time.Second / time.Duration(chance.Pick(random, rates))).Round(time.Millisecond))
	p.Simulation = &plan.Simulation{Seed: seed, Latency: plan.Duration(chance.Pick(random, latencies)), Stalls: drawStalls(random.Uint64())}
	if len(p.Steps) == 0 || isPlain {
		return p, nil
	}
	options, err := setup.Drawing(request, p, s)
	if err != nil {
		return nil, err
	}
	options.Faults = p.Faults()
	options.WatchesFiles = s.Kinds.AnyUses(options.Faults, nemesis.OwnDisk)
	fillWithEpisodes(p, options, random)
	p.CustomFaults = nemesis.Custom(p.Faults())
	return p, p.Validate(s.Kinds.Check)
}

// someFaults leaves each kind out of many runs, since some bugs need one kind often, and others need one to be absent.
func (d *drawer) someFaults(random *rand.Rand) string {
	if len(d.faults) == 0 {
		return setup.None
	}
	share, sure := chance.Pick(random, []float64{0.25, 0.5, 1, 1}), chance.Pick(random, d.faults)
	some := slices.DeleteFunc(slices.Clone(d.faults), func(fault plan.Fault) bool {
		return random.Float64() >= share && fault != sure && !d.isNeeded(fault)
	})
	return strings.Join(nemesis.Texts(some), ",")
}

// isNeeded reports whether the request has a setting that only such a kind reads.
func (d *drawer) isNeeded(fault plan.Fault) bool {
	uses := nemesis.Of(fault).Uses
	return d.request.StrictDisk && uses&nemesis.StrictDisk != 0 || d.request.UpgradeBack && uses&nemesis.SecondVersion != 0
}

// fillWithEpisodes replaces a plan's steps. The last episode may make it longer.
func fillWithEpisodes(p *plan.Plan, options nemesis.Options, random *rand.Rand) {
	rest := func() time.Duration {
		return (options.Hold / chance.Pick(random, []time.Duration{2, 4, 16})).Round(time.Millisecond)
	}
	p.Steps, p.Patience = nil, p.Patience+p.Workload.Recovery
	at := rest()
	for count := 0; count < mostEpisodes && at < p.Duration.Std(); count++ {
		episode := drawByTime(options, random)
		p.Steps, p.Patience = append(p.Steps, episode.From(at)...), p.Patience+plan.Duration(episode.Patience())
		at += episode.Length() + rest()
	}
	p.Duration = max(p.Duration, plan.Duration(at))
	slices.SortStableFunc(p.Steps, func(a, b plan.Step) int { return cmp.Compare(a.At, b.At) })
}

// drawByTime passes over many of the long episodes. So a form's weight is its share of the time, as in a hunt.
func drawByTime(options nemesis.Options, random *rand.Rand) nemesis.Episode {
	for {
		options.Seed = random.Int64()
		if episode := nemesis.DrawEpisode(options, ""); random.Float64()*episode.Length().Seconds() <= max(options.Hold, time.Second).Seconds() {
			return episode
		}
	}
}

func drawStalls(seed uint64) plan.Stalls {
	s := world.DrawStalls(seed)
	return plan.Stalls{Yield: s.Yield, Chance: s.Stall, Longest: plan.Duration(s.Longest), HotOneIn: s.HotSites, HotChance: s.HotStall}
}
