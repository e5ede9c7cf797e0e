package run

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/parallel"
	"github.com/faultline-harness/faultline/internal/self/idle"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
)

// A Guide chooses a run's faults while that goes on, one episode at a time, and says when it ends.
//
// The steps of the plan that is given then only show which kinds of fault are to come. The plan that is saved has
// those that were carried out. The history is never cut, so the verdict is that of any other run.
type Guide interface {
	// Begin comes once the system serves. It is told the kinds of fault that can work here.
	Begin(faults []plan.Fault)
	// Next returns an episode, or false to begin the last calls.
	Next(Look) (nemesis.Episode, bool)
	// MostClients bounds the steady load that the run may choose.
	MostClients() int

	// The rest is called at any time, from many goroutines.

	// Line takes what a node logs, which is valid only until it returns.
	Line(node string, line []byte)
	// Ended takes how a call has ended.
	Ended(f string, outcome history.Type, failure string)
	// Status is the line of progress.
	Status() string
}

// A Look is what a run shows before its first episode, and after each.
type Look struct {
	// Evidence is that of the last episode's faults.
	Evidence []nemesis.Evidence
	// Leader is empty if none is known.
	Leader string
	// Calls counts those that have ended since the history began.
	Calls int64
	// Trouble says why the cluster is not fit for another episode, if it is not.
	Trouble string
	// Suspects are the checks that the history violates so far. Where replicas may lag, later calls can clear one.
	Suspects []checker.Check
}

const (
	// The history is judged again after judgingShare times what that took the last time, and for at most longestJudging.
	judgingShare   = 8
	longestJudging = 20 * time.Second
	longestReview  = 500 * time.Millisecond
	servicePoll    = 10 * time.Millisecond
)

// A tour is the state of a recording under a Guide.
type tour struct {
	*recording
	guide Guide
	// nextJudging is when the history is to be judged again, on its own clock.
	nextJudging time.Duration
	// longestWaits is the most patience that one episode has needed.
	longestWaits time.Duration
}

// watchForGuide must come before any node starts.
func (r *session) watchForGuide() {
	guide := r.options.Guide
	if guide == nil {
		return
	}
	r.plan = new(*r.plan) // it is to grow
	r.nemesis.ExpectMore()
	r.logs.Watch(func(log string) func([]byte) {
		if plan.NodeIndex(log) < 0 {
			return nil
		}
		return func(line []byte) { guide.Line(log, line) }
	})
}

// showGuide passes on an event of the clients, with its error as the history has it.
func (r *session) showGuide(event *history.Event) {
	if guide := r.options.Guide; guide != nil && event.Type != history.Invoke && event.Process != history.Nemesis {
		guide.Ended(event.F, event.Type, r.subject.Withheld.Excerpt(event.Error))
	}
}

// strike carries out the plan's steps, or else those that the guide chooses.
func (g *recording) strike() error {
	guide := g.options.Guide
	if guide == nil && g.plan.Repeat > 1 {
		return g.repeat()
	}
	if guide == nil {
		return g.nemesis.Run(g.ctx, g.host)
	}
	guide.Begin(g.plan.Faults())
	g.plan.Steps, g.plan.Duration = nil, 0
	t := &tour{recording: g, guide: guide}
	err := t.follow()
	if _, growErr := t.grow(nemesis.Episode{}); err == nil {
		err = growErr
	}
	return err
}

func (t *tour) follow() error {
	// The start is calm, so that there is state to lose.
	idle.For(t.ctx, min(t.subject.Defaults.Hold, time.Second))
	for first := 0; ; {
		look := t.look(first)
		if t.ctx.Err() != nil {
			return nil //nolint:nilerr // an interruption is no failure of the cluster
		}
		episode, more := t.guide.Next(look)
		if !more {
			return nil
		}
		if first = len(t.plan.Steps); len(episode.Steps) == 0 {
			idle.For(t.ctx, t.subject.Defaults.Hold)
			continue
		}
		from, err := t.grow(episode)
		if err == nil {
			err = t.nemesis.RunMore(t.ctx, t.host, t.plan, from)
		}
		if err != nil {
			return err
		}
	}
}

// grow adds an episode to the plan and saves it, so that a run which is killed has it too. It returns the moment of the plan
// that stands for the present.
func (t *tour) grow(episode nemesis.Episode) (time.Duration, error) {
	// So that the steps make an episode of their own, in a replay too.
	const rest = plan.Duration(100 * time.Millisecond)
	p := t.plan
	from := max(p.Duration, plan.Duration(t.host.Now().Truncate(time.Millisecond))) + rest
	p.Steps, p.Duration = append(p.Steps, episode.From(from.Std())...), from+plan.Duration(episode.Length())
	t.longestWaits = max(t.longestWaits, episode.Patience())
	p.Patience = plan.Duration((p.Duration.Std()/3 + t.longestWaits).Truncate(time.Millisecond))
	p.CustomFaults = nemesis.Custom(p.Faults())
	if err := p.Validate(t.subject.Kinds.Check); err != nil {
		return 0, fmt.Errorf("the episode that was drawn: %w", err)
	}
	if err := writePlan(t.dir, p, t.subject); err != nil {
		return 0, fmt.Errorf("cannot save the plan: %w", err)
	}
	return from.Std(), nil
}

// look waits for the system to recover from the steps from the given one on, reads some keys again, and judges.
func (t *tour) look(first int) Look {
	look := Look{Trouble: t.awaitCalm()}
	if look.Trouble == "" {
		t.host.Review(t.ctx, longestReview)
		look.Leader = t.callers.leader(t.ctx)
	}
	look.Evidence = slices.DeleteFunc(t.nemesis.Evidence(), func(e nemesis.Evidence) bool { return e.Step < first })
	ok, fail, info := t.host.Counts()
	look.Calls = ok + fail + info
	switch lives := t.lives(); {
	case checker.AssertionsCheck(lives, t.inside()).Verdict == checker.Violation:
		look.Trouble = "an assertion has failed"
	case checker.NodesCheck(lives).Verdict != checker.Pass:
		look.Trouble = "a node has died by itself"
	case look.Trouble == "":
		look.Suspects = t.judgeSoFar()
	}
	return look
}

// awaitCalm waits until every node is ready and the system serves, or says which of those did not come about.
// It need not wait long, since the last calls give the system all its time.
func (t *tour) awaitCalm() (trouble string) {
	patience := max(t.plan.Workload.Recovery.Std()/3, 5*t.subject.Defaults.Hold)
	ctx, cancel := context.WithTimeout(t.ctx, patience)
	defer cancel()
	since := t.host.Now()
	if parallel.Each(t.subject.Nodes, func(node int, _ nodes.Spec) error { return t.awaitRecovery(ctx, node) }) != nil {
		return "a node has not come back"
	}
	for t.host.LastServed() < since {
		if !idle.For(ctx, servicePoll) {
			return fmt.Sprintf("the system has not served for %v", patience)
		}
	}
	return ""
}

// judgeSoFar returns the checks that the history violates, unless it is too soon to judge that again.
func (t *tour) judgeSoFar() []checker.Check {
	began := t.host.Now()
	if began < t.nextJudging {
		return nil
	}
	violations := t.host.violationsSoFar(t.ctx, longestJudging)
	t.nextJudging = began + judgingShare*(t.host.Now()-began)
	return violations
}
