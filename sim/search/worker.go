package search

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/reports/store/judge"
	"github.com/faultline-harness/faultline/sim"
)

// A job is one plan to draw, run and judge.
type job struct {
	seed uint64
	// An ordinary plan has clients, and an outage only keeps some nodes down. Any other varies parent, if there is one.
	ordinary, outage bool
	parent           *scenario
	// aims is how many faults are to be aimed at events of the protocol.
	aims int
	// pursuing says that an invariant is known to break, so only a failure that
	// clients can see is news.
	pursuing bool

	done chan struct{}
	// The rest is set once done is closed.
	plan     *plan.Plan
	result   *store.Result
	fired    [ruleSlots]int64
	examples []example
	err      error
}

// grace is how long a job may take to notice that the search has ended.
const grace = 20 * time.Second

// await reports false if the job is stuck in code that never returns.
func (j *job) await(ctx context.Context) bool {
	select {
	case <-j.done:
		return true
	case <-ctx.Done():
	}
	select {
	case <-j.done:
		return true
	case <-time.After(grace):
		return false
	}
}

type worker struct {
	drawer    drawer
	simulator sim.Simulator
	watcher   watcher
}

func (w *worker) do(ctx context.Context, j *job) {
	defer close(j.done)
	d := w.drawer
	d.Rand = rand.New(rand.NewPCG(j.seed, 0))
	var s script
	switch {
	case j.ordinary:
		j.plan = d.ordinary()
	case j.outage:
		j.plan = d.outage()
	default:
		s = d.offspring(j.parent, j.aims > 0)
		if j.err = w.aimAll(ctx, d, &s, j.aims); j.err != nil {
			return
		}
		j.plan = d.planOf(s)
	}
	w.watcher.reset(len(d.names), len(s.instances))
	if j.result, j.err = w.simulator.Judge(ctx, j.plan, sim.Options{Watcher: &w.watcher}); j.err != nil {
		return
	}
	j.fired = w.watcher.fired
	w.watcher.noteBreaches(w.simulator.Breaches())
	for i, calls := range s.instances {
		features := w.watcher.instances[i].allFeatures()
		reached := &scenario{setting: s.setting, faults: s.faults, calls: calls}
		j.examples = append(j.examples, example{reached, slices.Clone(features)})
	}
	if !j.ordinary && (clientsSee(j.result) || j.result.Verdict == checker.Violation && !j.pursuing) {
		w.narrow(ctx, j)
	}
}

// aimAll adds faults one by one, each at a later moment of the run that the ones
// before it lead to. Where an invariant broke, that is mostly the moment.
func (w *worker) aimAll(ctx context.Context, d drawer, s *script, aims int) error {
	var from time.Duration
	for range aims {
		w.watcher.reset(len(d.names), len(s.instances))
		if _, err := w.simulator.Run(ctx, d.planOf(*s), sim.Options{Watcher: &w.watcher}); err != nil {
			return err
		}
		m, ok := d.pickMoment(momentsOf(w.simulator.Breaches(), len(s.instances)), from)
		if !ok || d.IntN(3) == 0 {
			m, ok = d.pickMoment(w.watcher.moments, from)
		}
		if !ok {
			break
		}
		d.aim(s, m)
		from = m.at
	}
	return nil
}

// offspring draws a batch of instances, and the faults that they share. If faults
// are to be aimed, they can suit only one instance, so there are few.
func (d drawer) offspring(parent *scenario, aiming bool) script {
	// A small batch tries more faults in the same time, and a large one more calls.
	size := batch
	if aiming {
		size = 2
	} else if parent != nil {
		size = oneOf(d, batch/8, batch/8, batch/8, batch)
	}
	instances := make([][]call, size)
	if parent == nil {
		for i := range instances {
			instances[i] = d.freshCalls()
		}
		return script{setting: d.freshSetting(), faults: d.freshFaults(), instances: instances}
	}
	if d.IntN(4) == 0 {
		parent = d.swapNodes(*parent)
	}
	instances[0] = parent.calls
	for i := 1; i < len(instances); i++ {
		instances[i] = d.varyCalls(parent.calls)
	}
	s := script{setting: parent.setting, faults: parent.faults, instances: instances}
	if !aiming {
		s.faults = d.varyFaults(*parent)
	}
	if d.IntN(2) == 0 {
		s.setting = d.freshSetting()
	}
	return s
}

// clientsSee reports whether a check of the clients' history failed.
func clientsSee(result *store.Result) bool {
	return slices.ContainsFunc(result.Checks, func(c checker.Check) bool {
		return c.Verdict == checker.Violation && c.Name != judge.Invariants
	})
}

// narrow leaves out the instances that only shared the failing one's plan.
func (w *worker) narrow(ctx context.Context, j *job) {
	for _, check := range j.result.Checks {
		if check.Witness == nil {
			continue
		}
		key, _ := check.Witness.Key.Int()
		narrow := only(j.plan, key)
		result, err := w.simulator.Judge(ctx, narrow, sim.Options{})
		if err == nil && result.Verdict == checker.Violation && clientsSee(result) == clientsSee(j.result) {
			j.plan, j.result = narrow, result
			return
		}
	}
}
