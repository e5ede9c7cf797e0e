package hunt

import (
	"cmp"
	"maps"
	"math/bits"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/systems"
	"github.com/faultline-harness/faultline/workloads"
)

const (
	// The shortest span of a cluster is the most of leastSpan, spanInHolds times the system's hold, and spanInCosts times
	// what it takes to start and to end one. The longest is mostSpans of those.
	leastSpan   = 30 * time.Second
	spanInHolds = 10
	spanInCosts = 4
	mostSpans   = 8
	// A moderate load leaves the processors to the episodes. A heavy one fills queues. Bursts have twice as many clients.
	moderateLoad, heavyLoad = 16, 128
	// moderateRest is what a client of a moderate load rests between two rounds.
	moderateRest = 25 * time.Millisecond
	// workloadsAtOnce bounds a mix of those that the default lacks.
	workloadsAtOnce = 4
	// Spans change after sameSpan clusters.
	sameSpan = 3
)

// A variant is how a cluster differs from the first.
type variant struct {
	// others gives it the workloads that the default lacks.
	others bool
	heavy  bool
	// plainDisk leaves out the default faults that need a slower disk.
	plainDisk bool
	// harder adds one of the kinds that the system claims to survive. Those may leave a node harmed, of which less is then
	// demanded. Two of them together could take more copies than any system can spare.
	harder bool
	// lone gives it a single node. No peer then makes up for what that loses.
	lone bool
}

// rota holds the variants of a hunt's clusters, in turn.
var rota = [...]variant{
	{}, {others: true, harder: true}, {heavy: true, plainDisk: true}, {heavy: true, lone: true},
	{harder: true}, {others: true, heavy: true, plainDisk: true}, {heavy: true, harder: true}, {others: true, harder: true},
}

func variantOf(number int) variant { return rota[(number-1)%len(rota)] }

// inTurn gives the next of some choices to each cluster whose variant wants one. Any other gets none.
func inTurn[T ~string](number int, choices []T, wants func(variant) bool) T {
	if len(choices) == 0 || !wants(variantOf(number)) {
		return ""
	}
	turn := 0
	for before := 1; before < number; before++ {
		if wants(variantOf(before)) {
			turn++
		}
	}
	return choices[turn%len(choices)]
}

// A setting is all that is decided of a cluster before it starts.
type setting struct {
	// number counts a hunt's clusters from 1.
	number int
	// plan has a sample of each kind of fault.
	plan    *plan.Plan
	subject *systems.Subject
	drawing nemesis.Options
	// span is how long it is meant to live.
	span               time.Duration
	clients, mostCalls int
	// lone says that it has a single node, where the system names more.
	lone bool
}

// settingOf gives a cluster its own seed, and so its own knobs, and its variant.
func (h *Hunt) settingOf(number int) (*setting, error) {
	request := h.request
	request.Seed, request.ExactSeed, request.Duration = h.seedOf(number), true, 0
	v := variantOf(number)
	request.Workload = cmp.Or(inTurn(number, h.otherWorkloads, func(v variant) bool { return v.others }), request.Workload)
	if v.lone = v.lone && h.triesLone; v.lone {
		request.Nodes = 1
	}
	if request.Faults == "" {
		request.Faults = h.defaultFaultsOf(number, v)
	}
	p, s, err := setup.Prepare(request)
	if err != nil {
		return nil, err
	}
	s = new(*s)
	s.Asked.DefaultFaults = h.request.Faults == ""
	s.Notes = slices.DeleteFunc(slices.Clone(s.Notes), func(note string) bool { return slices.Contains(h.notes, note) })
	drawing, err := setup.Drawing(request, p, s)
	if err != nil {
		return nil, err
	}
	drawing.Faults = p.Faults()
	drawing.WatchesFiles = s.Kinds.AnyUses(drawing.Faults, nemesis.OwnDisk)
	workload, err := s.Workload(p.Workload.Name)
	if err != nil {
		return nil, err
	}
	shortest := max(leastSpan, spanInHolds*s.Defaults.Hold)
	if number > 2 { // the first start also builds images
		shortest = max(shortest, spanInCosts*(h.startUp+h.windDown))
	}
	made := &setting{
		number: number, lone: v.lone, plan: p, subject: s, drawing: drawing, clients: moderateLoad, mostCalls: workload.MaxCalls() / 2,
		span: cmp.Or(h.request.Duration, time.Duration(spans(1+(number-1)/sameSpan))*shortest),
	}
	if v.heavy {
		made.clients = heavyLoad
	} else if s.FindsLoad() {
		p.Workload.Rest = plan.Duration(moderateRest)
	}
	return made, nil
}

// seedOf returns, of some seeds, the one whose knobs have had their values least often. A knob's list begins with its usual
// value, and so tends to end with the one that makes rare work frequent. That comes first, and most often.
func (h *Hunt) seedOf(number int) int64 {
	random, seeds := rand.New(rand.NewPCG(uint64(h.Seed), uint64(number))), make([]int64, 256)
	for i := range seeds {
		seeds[i] = 1 + random.Int64N(1<<40)
	}
	uses := func(seed int64) (sum int) {
		for name, value := range h.Subject.KnobsOf(seed) {
			values := h.Subject.KnobValues(name)
			sum += (1 + h.tally.knobValues[name+"="+value]) * (len(values) - slices.Index(values, value))
		}
		return sum
	}
	return slices.MinFunc(seeds, func(a, b int64) int { return uses(a) - uses(b) })
}

// spans follows Luby's sequence 1, 1, 2, 1, 1, 2, 4, …, which gives lives of each length the same time in all.
// Nobody knows beforehand how much state a bug needs.
func spans(number int) int {
	for number&(number+1) != 0 {
		number -= 1<<(bits.Len(uint(number))-1) - 1
	}
	return min((number+1)/2, mostSpans)
}

// defaultFaultsOf returns what stands for --faults in a cluster of a hunt that names none.
func (h *Hunt) defaultFaultsOf(number int, v variant) string {
	faults := slices.DeleteFunc(slices.Clone(h.faults), func(fault plan.Fault) bool {
		return h.tally.leftOut[fault] != "" || v.lone && h.Subject.Kinds.Of(fault).LeastTargets() > 1
	})
	claimed := slices.DeleteFunc(slices.Clone(h.Subject.Defaults.Survives), func(fault plan.Fault) bool { return !slices.Contains(faults, fault) })
	harder := inTurn(number, claimed, func(v variant) bool { return v.harder })
	faults = slices.DeleteFunc(faults, func(fault plan.Fault) bool { return fault != harder && slices.Contains(claimed, fault) })
	plain := slices.DeleteFunc(slices.Clone(faults), h.needsOwnDisk)
	if v.plainDisk && len(plain) > 0 && !h.request.StrictDisk {
		faults = plain
	}
	return cmp.Or(strings.Join(nemesis.Texts(faults), ","), setup.None)
}

func (h *Hunt) needsOwnDisk(fault plan.Fault) bool {
	return h.Subject.Kinds.Of(fault).Uses&nemesis.OwnDisk != 0
}

// chooseFaults takes each kind that the system must survive, if it has something to strike here.
func (h *Hunt) chooseFaults() {
	faults, leftOut := setup.SurvivableFaults(h.Subject)
	h.faults = faults
	maps.Copy(h.tally.leftOut, leftOut)
}

// chooseWorkloads lists, as mixes, the workloads that the system offers beside the given ones.
// Those join a small mix, since some of the others show no loss by themselves.
func (h *Hunt) chooseWorkloads(usual string) {
	if h.request.Workload != "" || h.request.Custom != nil {
		return
	}
	accepts := func(workload string) bool {
		request := h.sketch()
		request.Workload = workload
		p, _, err := setup.Sketch(request)
		return err == nil && p.Workload.Clients > 0
	}
	for _, name := range h.Subject.PromisedWorkloads(h.request.Consistency) {
		last := len(h.otherWorkloads) - 1
		switch {
		case slices.Contains(workloads.Names(usual), name) || !accepts(name):
		case last >= 0 && len(workloads.Names(h.otherWorkloads[last])) < workloadsAtOnce && accepts(h.otherWorkloads[last]+","+name):
			h.otherWorkloads[last] += "," + name
		default:
			h.otherWorkloads = append(h.otherWorkloads, name)
		}
	}
	for i, mix := range h.otherWorkloads {
		for _, name := range slices.Backward(workloads.Names(usual)) {
			if len(workloads.Names(mix)) < workloadsAtOnce-1 && accepts(mix+","+name) {
				mix += "," + name
			}
		}
		h.otherWorkloads[i] = mix
	}
}

// allowsLone reports whether a cluster of one node is worth a try. It is the one other size at which a quorum that
// the system's file fixes cannot be too small.
func (h *Hunt) allowsLone() bool {
	request := h.sketch()
	if request.Nodes != 0 || h.request.Faults != "" || len(h.Subject.Nodes) == 1 {
		return false
	}
	request.Nodes = 1
	p, _, err := setup.Sketch(request)
	return err == nil && p.System.Nodes == 1 && !systems.IsProtocol(p.System.Name)
}

// sketch returns the request with no faults, to learn of its system.
func (h *Hunt) sketch() setup.Request {
	request := h.request
	request.Seed, request.ExactSeed = h.Seed, true
	if request.Faults == "" {
		request.Faults, request.StrictDisk = setup.None, false
	}
	return request
}
