package stopper

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"path"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/faultline-harness/faultline/internal/self/idle"
	"github.com/faultline-harness/faultline/nemesis/internal/tracer"
	"github.com/faultline-harness/faultline/nodes/agent/stall"
)

const (
	// A thread comes to rest once it has had a processor, which on a busy machine takes long.
	// One that is frozen, or waits for a disk, may not do so at all.
	patienceForAProcessor = 10 * time.Second
	patienceOtherwise     = 200 * time.Millisecond
	// leastRetry is the gap after a stop that found no thread to hold.
	leastRetry = 10 * time.Millisecond
)

// A series is the stops of one stall.
type series struct {
	stall.Stall
	root   int
	random *rand.Rand
	// switches has each thread's count at the last look.
	switches map[int]int
	// cancel is nil unless the series runs. Ended then gets its outcome.
	cancel context.CancelFunc
	ended  chan error

	mutex   sync.Mutex
	tally   stall.Tally
	stopped map[int]bool
}

func newSeries(root int, s stall.Stall) *series {
	return &series{Stall: s, root: root, random: rand.New(rand.NewPCG(uint64(s.ID), 0)), stopped: map[int]bool{}}
}

// begin starts the series unless it runs, and returns once it has tried its first stop.
func (s *series) begin(ctx context.Context) {
	if s.cancel != nil {
		return
	}
	ctx, s.cancel = context.WithCancel(ctx)
	s.ended = make(chan error, 1)
	tried := make(chan struct{})
	go func() { s.ended <- s.run(ctx, sync.OnceFunc(func() { close(tried) })) }()
	<-tried
}

// end returns once the series holds no thread.
func (s *series) end() error {
	if s.cancel == nil {
		return nil
	}
	s.cancel()
	s.cancel = nil
	return <-s.ended
}

func (s *series) tallied() stall.Tally {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.tally
}

func (s *series) run(ctx context.Context, tried func()) error {
	for {
		var held []thread
		var self int
		chosen := s.choose()
		_ = tracer.Run(func() error { // a refusal goes into the tally
			self, held = unix.Gettid(), s.seize(chosen)
			s.hold(ctx, held, self, tried)
			return nil
		})
		gap := s.Gap.Std()
		if len(held) == 0 {
			gap = max(gap, leastRetry)
		}
		if idle.For(ctx, gap) {
			continue
		}
		if i := slices.IndexFunc(held, func(t thread) bool { return t.status().tracer == self }); i >= 0 {
			return fmt.Errorf("its thread %d is still stopped", held[i].id)
		}
		return nil
	}
}

// choose picks the threads for one stop. Stopping one that has nothing to do would change nothing, so
// it favours those that run, and then those that have run since the last look.
func (s *series) choose() []thread {
	const ranWeight, runsWeight = 30, 300
	threads := threadsUnder(s.root)
	if s.Threads == 0 && s.Named == "" {
		return threads
	}
	var chosen []thread
	rank, switches := map[thread]float64{}, map[int]int{}
	for _, t := range threads {
		status := t.status()
		if matches, _ := path.Match(s.Named, status.name); !status.lives() || s.Named != "" && !matches { // the plan's check has tried it
			continue
		}
		weight := 1.0
		if status.state == running {
			weight = runsWeight
		} else if status.switches != s.switches[t.id] {
			weight = ranWeight
		}
		chosen, rank[t], switches[t.id] = append(chosen, t), s.random.ExpFloat64()/weight, status.switches
	}
	s.switches = switches
	slices.SortFunc(chosen, func(a, b thread) int { return cmp.Compare(rank[a], rank[b]) })
	return chosen[:min(cmp.Or(s.Threads, len(chosen)), len(chosen))]
}

// seize returns the threads that it has told to stop. It passes over those that have ended, or that another tracer holds.
func (s *series) seize(threads []thread) (held []thread) {
	for _, t := range threads {
		err := tracer.Stop(t.id)
		if err == nil {
			held = append(held, t)
		} else if status := t.status(); status.lives() && status.tracer == 0 {
			s.mutex.Lock()
			s.tally.Refusal = err.Error()
			s.mutex.Unlock()
		}
	}
	return held
}

// hold keeps threads stopped. Only what the kernel shows is tallied, and so never a thread that merely got no processor.
func (s *series) hold(ctx context.Context, held []thread, self int, tried func()) {
	defer tried()
	if !awaitRest(ctx, held) {
		return
	}
	began := time.Now()
	s.mutex.Lock()
	s.tally.Stops++
	s.mutex.Unlock()
	tried()
	idle.For(ctx, s.Length.Std())

	s.mutex.Lock()
	defer s.mutex.Unlock()
	lasted := false
	for _, t := range held {
		if lasted && s.stopped[t.id] {
			continue // a look would tell nothing new, and would lengthen the stop
		}
		if status := t.status(); status.state == traced && status.tracer == self {
			lasted, s.stopped[t.id] = true, true
		}
	}
	if length := time.Since(began); lasted {
		s.tally.Threads, s.tally.Total, s.tally.Longest = len(s.stopped), s.tally.Total+length, max(s.tally.Longest, length)
	}
}

// awaitRest reports whether one of the threads has come to rest.
func awaitRest(ctx context.Context, held []thread) bool {
	for began, pause := time.Now(), 100*time.Microsecond; ; pause = min(2*pause, leastRetry) {
		var patience time.Duration
		for _, t := range held {
			switch status := t.status(); {
			case status.state == traced:
				return true
			case status.state == running:
				patience = patienceForAProcessor
			case status.lives():
				patience = max(patience, patienceOtherwise)
			}
		}
		if time.Since(began) >= patience || !idle.For(ctx, pause) {
			return false
		}
	}
}
