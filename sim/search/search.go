// Package search hunts for violations in the simulator. It knows nothing of any
// defect: it draws faults and calls at random, keeps the scenarios that led a
// protocol into rare states, and varies those. When an invariant breaks inside a
// replica, it goes on from there for a failure that clients can see.
package search

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/text/progress"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nodes/replica/core"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/sim"
)

// Options bounds a search. It ends at the first limit that is set and reached.
type Options struct {
	Budget time.Duration
	// Plans limits the number of plans, which unlike time is the same on any machine.
	Plans int
	// Memory, if set, ends a search that holds too much of so many bytes.
	Memory int64
	// FirstBreach ends it at a broken invariant, too.
	FirstBreach bool
	// Workers is the number of cores to use, or 0 for all. It changes only the speed.
	Workers int
	// Display, if set, shows how the search is going.
	Display *progress.Display
	// near makes it one of the searches of Relatives.
	near bool
}

// Stats says how far a search has come.
type Stats struct {
	Took time.Duration
	// Plans and Instances count what was run and judged, and Unjudged the plans on
	// which a check gave up.
	Plans, Instances, Unjudged int
	// States counts the distinct protocol states seen, at all levels of detail.
	States int
	Ops    store.Ops
	Faults map[plan.Fault]int
	// Fired counts how often each rule of the protocol was reached.
	Fired map[core.Rule]int64
}

// An Outcome is the end of a search.
type Outcome struct {
	Stats
	// Verdict is inconclusive if the search was interrupted, decided nothing, or
	// could not judge some plan.
	Verdict checker.Verdict
	Reason  string
	// Plan is the one that failed before clients, or else the first that broke an
	// invariant, or else the first that passed, if any did.
	Plan *plan.Plan
	// Breached is the number of the first plan that broke an invariant, or 0.
	Breached int
	// ClientsSee says that Plan fails a check of the clients' history.
	ClientsSee bool
}

// GCPercent suits a process that mostly searches. A search keeps little and drops
// much, so the default collects far too often.
const GCPercent = 400

const (
	// window is how many plans are drawn ahead of the last one learned from. It is
	// fixed, so that the number of cores cannot change what is found.
	window = 128
	// One plan in freshOdds owes nothing to the corpus.
	freshOdds = 4
	// One plan in ordinaryEvery has clients, and is as much work as hundreds of others.
	ordinaryEvery = 1024
	// One plan in outageEvery tests progress while f nodes are down.
	outageEvery = 50
	// One plan in aimOdds has up to maxAims faults that events of the protocol trigger.
	aimOdds, maxAims = 4, 3
	// pursuitPlans is how many plans may follow a broken invariant. Some bugs never show outside.
	pursuitPlans = 100_000
	// memoryShare is how much of its memory a search may hold. The rest is for garbage.
	memoryShare = 0.7
)

// Run searches from a plan with clients, as drawn for a run: it takes the system,
// the workload, the seed and the kinds of fault. The same base always leads to
// the same plans in the same order. It stops at the first violation that clients see.
func Run(ctx context.Context, base *plan.Plan, options Options) (*Outcome, error) {
	if err := sim.Supports(base.System); err != nil {
		return nil, err
	}
	roomy, release := sim.WithinMemory(ctx, options.Memory, memoryShare)
	defer release()
	limited, stop := context.WithCancel(roomy)
	if options.Budget > 0 {
		defer time.AfterFunc(options.Budget, stop).Stop()
	}
	jobs := make(chan *job, window)
	var workers sync.WaitGroup
	if options.Workers == 0 {
		options.Workers = runtime.GOMAXPROCS(0)
	}
	kinds := nemesis.Sorted(base.Faults())
	if options.near && !slices.Contains(kinds, plan.Links) {
		kinds = append(kinds, plan.Links)
	}
	for range options.Workers {
		workers.Go(func() {
			w := worker{drawer: drawer{base: base, kinds: kinds, names: plan.NodeNames(base.System.Nodes)}}
			for j := range jobs {
				w.do(limited, j)
			}
		})
	}
	s := newSearcher(base, options)
	err := s.steer(limited, jobs)
	stop()
	close(jobs)
	if err != nil {
		return nil, err // a worker may be stuck
	}
	workers.Wait()
	s.Verdict, s.Reason = s.conclude(ctx, context.Cause(roomy))
	return &s.Outcome, nil
}

func (s *searcher) conclude(ctx context.Context, stopped error) (checker.Verdict, string) {
	switch {
	case s.ClientsSee:
		return checker.Violation, fmt.Sprintf("plan %d failed", s.Plans)
	case s.Breached > 0:
		return checker.Violation, fmt.Sprintf("plan %d broke an invariant", s.Breached)
	case ctx.Err() != nil:
		return checker.Inconclusive, "the search was interrupted"
	case stopped != nil:
		return checker.Inconclusive, "the search stopped early: " + stopped.Error()
	case s.Instances == 0:
		return checker.Inconclusive, "the budget ran out before any instance was decided"
	case s.Unjudged > 0:
		return checker.Inconclusive, fmt.Sprintf("%d plans could not be judged; the first was %s", s.Unjudged, s.Reason)
	}
	return checker.Pass, "no violation was found"
}

type searcher struct {
	Outcome
	options         Options
	hasClients      bool
	mayAim, mayKill bool
	random          *rand.Rand
	corpus          corpus
	drawn           int
	// origin is the scenario that a search for relatives begins with.
	origin *scenario
	fired  [ruleSlots]int64
}

func newSearcher(base *plan.Plan, options Options) *searcher {
	s := &searcher{
		options: options, hasClients: base.Workload.Clients > 0,
		// An aimed fault has no slack, and slack is what relatives are sought for.
		mayKill: slices.Contains(base.Faults(), plan.Kill) && !options.near,
		mayAim:  len(base.Faults()) > 0 && base.System.Nodes > 1 && !options.near,
		random:  rand.New(rand.NewPCG(uint64(base.Seed), 0x736561726368)),
		corpus:  corpus{byFeature: map[feature]*entry{}},
	}
	if options.near {
		s.origin = scenarioOf(base)
	}
	s.Faults, s.Fired = map[plan.Fault]int{}, map[core.Rule]int64{}
	return s
}

// steer hands out jobs, and learns from them in the order in which they were drawn.
func (s *searcher) steer(ctx context.Context, jobs chan<- *job) error {
	started, told := time.Now(), time.Duration(0)
	defer s.sumUp(started)
	pending := make(chan *job, window)
	for !s.finished() {
		for len(pending) < window && (s.options.Plans == 0 || s.drawn < s.options.Plans) {
			j := s.draw()
			pending <- j
			jobs <- j
		}
		j := <-pending
		if !j.await(ctx) {
			return fmt.Errorf("plan %d did not end when the search did: a replica is in a loop without end", s.Plans+1)
		}
		if ctx.Err() != nil && (j.err != nil || j.result.Verdict != checker.Violation) {
			break
		}
		if j.err != nil {
			return j.err
		}
		s.learn(j)
		if s.options.Display != nil && time.Since(started) > told+time.Second {
			s.sumUp(started)
			told = s.Took
			s.options.Display.Status(s.String())
		}
	}
	return nil
}

func (s *searcher) finished() bool {
	givesUp := s.Breached > 0 && (s.options.FirstBreach || s.Plans >= s.Breached+pursuitPlans)
	return s.ClientsSee || givesUp || s.options.Plans > 0 && s.Plans >= s.options.Plans
}

func (s *searcher) draw() *job {
	s.drawn++
	j := &job{seed: s.random.Uint64(), ordinary: s.hasClients && s.drawn%ordinaryEvery == 0, done: make(chan struct{})}
	j.outage, j.pursuing = s.mayKill && s.drawn%outageEvery == 0, s.Breached > 0
	if !j.ordinary && s.random.IntN(freshOdds) != 0 {
		j.parent = cmp.Or(s.corpus.pick(s.random, j.pursuing), s.origin)
	}
	if s.mayAim && s.random.IntN(aimOdds) == 0 {
		j.aims = 1 + s.random.IntN(maxAims)
	}
	return j
}

func (s *searcher) learn(j *job) {
	s.Plans++
	s.Instances += j.result.Instances
	s.Ops.OK += j.result.Ops.OK
	s.Ops.Fail += j.result.Ops.Fail
	s.Ops.Info += j.result.Ops.Info
	for fault, count := range j.result.Faults {
		s.Faults[fault] += count
	}
	for rule, count := range j.fired {
		s.fired[rule] += count
	}
	for _, seen := range j.examples {
		s.corpus.add(seen)
	}
	// A plan whose calls all met dead nodes has nothing to judge, and counts for no instance.
	switch verdict := j.result.Verdict; {
	case verdict == checker.Pass:
		s.Plan = cmp.Or(s.Plan, j.plan)
	case clientsSee(j.result):
		s.Plan, s.ClientsSee = j.plan, true
	case verdict == checker.Violation && s.Breached == 0:
		s.Plan, s.Breached = j.plan, s.Plans
		s.announceBreach(j.result)
	case verdict == checker.Inconclusive && j.result.Ops.OK+j.result.Ops.Info > 0:
		s.Unjudged++
		if s.Unjudged == 1 {
			i := slices.IndexFunc(j.result.Checks, func(c checker.Check) bool { return c.Verdict != checker.Pass })
			s.Reason = fmt.Sprintf("plan %d, %s: %s", s.Plans, j.result.Checks[i].Name, j.result.Checks[i].Detail)
		}
	}
}

func (s *searcher) announceBreach(result *store.Result) {
	i := slices.IndexFunc(result.Checks, func(c checker.Check) bool { return c.Verdict == checker.Violation })
	if s.options.Display != nil && !s.options.FirstBreach {
		s.options.Display.Say(fmt.Sprintf("plan %d broke an invariant: %s", s.Plans, result.Checks[i].Detail))
		s.options.Display.Say("searching on from there, for a failure that clients can see")
	}
}

func (s *searcher) sumUp(started time.Time) {
	s.Took, s.States = time.Since(started), len(s.corpus.byFeature)
	for rule, count := range s.fired {
		if count > 0 {
			s.Fired[core.Rule(rule)] = count
		}
	}
}
