package virtual

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/run"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/internal/text/plural"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

// usualSample is of how many runs one is repeated.
const usualSample = 16

// Options says how to search.
type Options struct {
	// Budget begins once the programs are built. The first run is finished even if it takes longer.
	Budget time.Duration
	// Runs, if set, ends the search after so many.
	Runs int
	// RepeatAll repeats every run, and not only a sample.
	RepeatAll bool
	// Out is the folder for the run that ends the search, or for a sample if none does.
	// If it is empty, the former gets a fresh one.
	Out string
}

// A Find is the end of a search.
type Find struct {
	Verdict checker.Verdict
	// Reason says why, unless the verdict is that of Run.
	Reason string
	// Run is the folder that was kept, if any was.
	Run *run.Outcome
	Tally
}

// A search hands out numbered runs to its workers. The first by number that must end it does so,
// and so one seed finds the same on any number of cores.
type search struct {
	*Simulator
	Options
	drawer *drawer
	seed   int64

	mutex sync.Mutex
	tally Tally
	next  int
	// open ends each run that is under way, by its number.
	open map[int]func()
	// last is the run that ends the search. Doubtful is the first that rules out a pass, and sample the first that passed.
	last, doubtful, sample *numbered
}

// numbered is a run of a search. It has a trial, an error, or both.
type numbered struct {
	number int
	*Trial
	err error
}

// Search runs plan after plan on all cores, until one violates a check. The request has drawn base, whose seed is the first run's.
func (m *Simulator) Search(ctx context.Context, request setup.Request, base *plan.Plan, options Options) (*Find, error) {
	if options.Out != "" {
		if err := store.Vacant(options.Out); err != nil {
			return nil, err
		}
	}
	d, err := newDrawer(request, base, m.subject)
	if err != nil {
		return nil, err
	}
	s := &search{Simulator: m, Options: options, drawer: d, seed: base.Seed, open: map[int]func(){}, tally: newTally(base.Seed)}
	m.display.Say(fmt.Sprintf("simulating %s of %s for up to %v, seed %d", plural.Count(base.System.Nodes, "node"), base.System.Name, options.Budget, base.Seed))
	for _, note := range d.notes {
		m.display.Say("note: " + note)
	}
	defer m.display.Clear()
	within, stop := context.WithTimeout(ctx, options.Budget)
	defer stop()
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() { s.work(ctx, within) })
	}
	workers.Wait()
	return s.conclude(ctx)
}

func (s *search) seedOf(number int) int64 {
	if number == 0 {
		return s.seed
	}
	return 1 + rand.New(rand.NewPCG(uint64(s.seed), uint64(number))).Int64N(1<<40)
}

func (s *search) work(whole, within context.Context) {
	for {
		ctx, number, more := s.begin(whole, within)
		if !more {
			return
		}
		made := &numbered{number: number}
		var p *plan.Plan
		isSampled := s.RepeatAll || number%usualSample == 0
		if p, made.err = s.drawer.draw(s.seedOf(number)); made.err == nil {
			made.Trial, made.err = s.Try(ctx, p, Watch{Trace: isSampled})
		}
		if made.err == nil && isSampled && !endsSearch(made) {
			s.Repeat(ctx, made.Trial)
		}
		s.end(made, ctx.Err() != nil && made.Trial == nil)
	}
}

func (s *search) begin(whole, within context.Context) (_ context.Context, number int, more bool) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.next == 0 {
		within = whole
	}
	if s.last != nil || within.Err() != nil || s.Runs > 0 && s.next == s.Runs {
		return nil, 0, false
	}
	ctx, cancel := context.WithCancel(within)
	number, s.open[s.next] = s.next, cancel
	s.next++
	return ctx, number, true
}

func endsSearch(made *numbered) bool {
	return made.err != nil || made.Refusal != "" || made.Result.Verdict == checker.Violation
}

// rulesOutPass reports whether a run has more against it than that it tested too little: a node died, or the harness failed.
func rulesOutPass(result *store.Result) bool {
	for _, check := range result.Checks {
		if check.Verdict != checker.Pass && (check.Name == "nodes" || check.Name == "harness") {
			return true
		}
	}
	return false
}

func (s *search) end(made *numbered, cutShort bool) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.open[made.number]()
	if delete(s.open, made.number); cutShort {
		return
	}
	if made.err == nil {
		s.tally.add(made.Trial)
		s.display.Status(s.tally.String())
	}
	switch {
	case endsSearch(made):
		keepFirst(&s.last, made)
		for number, cancel := range s.open {
			if number > made.number {
				cancel()
			}
		}
	case rulesOutPass(made.Result):
		keepFirst(&s.doubtful, made)
	case made.Result.Verdict == checker.Pass && s.Out != "":
		keepFirst(&s.sample, made)
	default:
		made.Discard()
	}
}

func keepFirst(kept **numbered, made *numbered) {
	if *kept == nil || made.number < (*kept).number {
		*kept, made = made, *kept
	}
	if made != nil {
		made.Discard()
	}
}

func (s *search) conclude(ctx context.Context) (_ *Find, err error) {
	lasting := context.WithoutCancel(ctx)
	if s.last != nil && s.last.err != nil {
		return nil, s.keepFailure(lasting, s.last.Trial, s.Out, s.last.err)
	}
	if s.tally.Runs == 0 {
		return nil, errors.New("interrupted before the first run had ended")
	}
	s.tally.Took = time.Since(s.tally.began)
	find := new(Find)
	kept := cmp.Or(s.last, s.doubtful)
	if kept == nil {
		find.Verdict, find.Reason = s.tally.verdict(ctx.Err() != nil)
		kept = s.sample
	} else if find.Verdict = kept.Result.Verdict; kept.Result.Setting.Repetition == nil {
		s.display.Say(fmt.Sprintf("seed %d ends in the verdict %s; running it again", kept.Plan.Seed, find.Verdict))
		s.Repeat(ctx, kept.Trial)
		s.tally.addRepetition(kept.Trial)
	}
	if find.Tally = s.tally; kept != nil {
		find.Run, err = s.Keep(lasting, kept.Trial, s.Out)
	}
	return find, err
}
