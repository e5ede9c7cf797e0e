// Package setup turns what a user asked for into a plan and its subject. All bad
// input is refused here, before anything starts.
package setup

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/setup/twostep"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nodes/replica/core"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/systems"
)

// The defaults of a Request.
const (
	DefaultSystem   = "twostep-object"
	DefaultDuration = 30 * time.Second
	defaultF        = 2
)

// None asks for no faults, or for no defect.
const None = "none"

// A Request holds the flags of run and sim. A zero field takes its default.
type Request struct {
	// System is a name, or the path of a system file.
	System string
	// Image, if set, takes the place of the binaries that the system would pack.
	Image string
	Nodes int
	// F defaults to 2, and E to 2 or F, whichever is less.
	E, F     *int
	Workload string
	// Own, if set, is the default of Workload. A Plan must name it.
	Own *systems.OwnWorkload
	// Consistency is one of checker.Consistencies.
	Consistency string
	// Faults is "all", "none", or kinds with commas between.
	Faults      string
	Defect      string
	AllowUnsafe bool
	// StrictDisk makes power cuts keep only what POSIX promises.
	StrictDisk bool
	// UpgradeFrom is another harness binary, on which a built-in protocol starts.
	UpgradeFrom string
	// UpgradeBack makes an upgrade go back to the first version.
	UpgradeBack bool
	Duration    time.Duration
	// Seed is drawn if it is nil.
	Seed    *int64
	Delta   time.Duration
	Clients int
	// Latency is the path of a latency file.
	Latency string
	// Sketch draws faults for at most DefaultDuration, which is enough to find mistakes. Such a plan is not for running.
	Sketch bool
	// Plan is the path of a plan, or of a run's folder, to use instead of drawing
	// one. Only Defect and AllowUnsafe can then change it.
	Plan string
}

// Prepare resolves the system and draws the plan.
func Prepare(request Request) (*plan.Plan, *systems.Subject, error) {
	if request.Plan != "" {
		return load(request)
	}
	if err := request.checkNumbers(); err != nil {
		return nil, nil, err
	}
	faults, err := parseFaults(request.Faults)
	if err != nil {
		return nil, nil, err
	}
	seed := *cmp.Or(request.Seed, new(FreshSeed()))
	s, err := systems.Resolve(request.system(seed))
	if err != nil {
		return nil, nil, err
	}
	s, regions, err := request.placeInRegions(s)
	if err != nil {
		return nil, nil, err
	}
	p := &plan.Plan{
		Format: plan.Format, Seed: seed, System: s.System, Latency: regions,
		Duration: plan.Duration(cmp.Or(request.Duration, DefaultDuration)),
		Workload: request.workload(s), StrictDisk: request.StrictDisk,
	}
	faults, s.DefaultFaults = request.spareTheDiskless(faults, s), request.Faults == ""
	if request.StrictDisk && !slices.Contains(faults, plan.Power) {
		return nil, nil, exit.Badf("--strict-disk changes only what a power cut loses; add power to --faults")
	}
	if (request.UpgradeFrom != "" || request.UpgradeBack) && !slices.Contains(faults, plan.Upgrade) {
		return nil, nil, exit.Badf("--upgrade-from and --upgrade-back say how to upgrade; add upgrade to --faults")
	}
	p.StrictDisk = p.StrictDisk || s.StrictDisk && slices.Contains(faults, plan.Power)
	if p.Workload.Name == twostep.Workload && systems.IsProtocol(p.System.Name) {
		return request.prepareTwoStep(p.System, p.Seed)
	}
	if p.Workload.Name == Script {
		return nil, nil, exit.Badf("the %s workload makes only the calls that a plan spells out; give one with --plan", Script)
	}
	if err := p.Validate(); err != nil {
		return nil, nil, err
	}
	if err := refuseWithoutTargets(request.Faults, s); err != nil {
		return nil, nil, err
	}
	drawn := p.Duration.Std()
	if request.Sketch {
		drawn = min(drawn, DefaultDuration)
	}
	p.Steps = nemesis.Draw(nemesis.Options{
		Seed: p.Seed, Nodes: p.System.Nodes, Faults: faults, Spared: s.Spared,
		Duration: drawn, Hold: s.Hold, Delta: p.System.Delta.Std(),
		Damage: s.Damage, UpgradeBack: s.UpgradeBack || request.UpgradeBack,
	})
	if len(p.Steps) == 0 && len(faults) > 0 {
		return nil, nil, exit.Badf("the roles of %s are spared every fault that is asked for; use --faults none to run without", p.System.Name)
	}
	if len(p.Steps) > 0 {
		p.Patience = plan.Duration((p.Duration.Std() / 3).Truncate(time.Millisecond))
	}
	return p, s, checkFit(p, s)
}

// FreshSeed draws a seed that is short to type, and exact in any JSON reader.
func FreshSeed() int64 { return 1 + rand.Int64N(1<<40) }

func (r Request) checkNumbers() error {
	switch {
	case r.Nodes < 0:
		return exit.Badf("--nodes is %d; give 1 or more", r.Nodes)
	case r.Clients < 0:
		return exit.Badf("--clients is %d; give 1 or more", r.Clients)
	case r.Duration < 0 || r.Duration > 0 && r.Duration < 100*time.Millisecond:
		return exit.Badf("--duration is %v; give 100ms or more", r.Duration)
	case r.Delta < 0:
		return exit.Badf("--delta is %v; give more than 0s", r.Delta)
	}
	return nil
}

func (r Request) system(seed int64) plan.System {
	asked := plan.System{
		Name: cmp.Or(r.System, DefaultSystem), Nodes: r.Nodes, AllowUnsafe: r.AllowUnsafe, Delta: plan.Duration(r.Delta),
		UpgradeFrom: r.UpgradeFrom, Image: r.Image,
	}
	if r.Defect != None {
		asked.Defect = r.Defect
	}
	tolerated := 0
	if systems.IsProtocol(asked.Name) {
		tolerated = defaultF
		// The two-step workload times each call, and an older harness may not know the thresholds.
		if r.Workload != twostep.Workload && r.UpgradeFrom == "" {
			core.DrawThresholds(&asked, rand.New(rand.NewPCG(uint64(seed), 0x6c6f67)))
		}
	}
	asked.F = *cmp.Or(r.F, &tolerated)
	asked.E = *cmp.Or(r.E, new(min(asked.F, tolerated)))
	return asked
}
