// Package agreement gathers what the check of that name judges: the nodes' digests or, with none,
// the last reads under one leader after another.
package agreement

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/run/starvation"
	"github.com/faultline-harness/faultline/internal/self/idle"
	"github.com/faultline-harness/faultline/internal/text/mask"
	"github.com/faultline-harness/faultline/workloads"
)

const (
	// Rounds are leastPause apart, or restFactor times what the quickest digest took, since one may hold up its node.
	leastPause = 250 * time.Millisecond
	mostPause  = 5 * time.Second
	restFactor = 20
	// pauseAtRest is between the last rounds. If nudgeEvery of those do not bring the nodes together, a change is made.
	pauseAtRest = 100 * time.Millisecond
	nudgeEvery  = 5
	// mostErrors bounds those of one node that are recorded under faults.
	mostErrors = 10
	// leastOvertime is for how long a node that stands still is watched, however short the limit.
	leastOvertime = 20 * time.Second
)

// A Source is a node that is asked for digests.
type Source struct {
	Name     string
	Digester workloads.Digester
	// Harmed reports whether its disk has been harmed, and Away whether it has been removed as a member.
	Harmed, Away func() bool
}

// Digests polls the nodes' digests. Its methods are called one after the other.
type Digests struct {
	Sources []Source
	Record  func(history.Event)
	// Withheld has the values that no history may hold. It may be nil.
	Withheld *mask.Masker
	// Timeout is for one digest.
	Timeout time.Duration
	// FairSince, if set, makes it a violation that a node stands still for all of Finish's limit, while most go on.
	// It says how much of the time since a moment counts for that.
	FairSince func(time.Time) time.Duration

	states []state
	// check sees what is recorded, to tell when that is enough.
	check  checker.Digests
	rounds int
	// roundsAtRest counts those of Finish.
	roundsAtRest int
	// unsupported says that the system turned out to have no digest.
	unsupported bool
}

// state is what is known of one source.
type state struct {
	// last is the last digest that was recorded, and lastError the same for errors.
	last      workloads.Digest
	lastError string
	errors    int
	answered  bool
	excused   bool
	// position is the last that it gave. The flags say whether that has ever changed, and whether it has at rest.
	position           string
	moved, movedAtRest bool
}

type answer struct {
	workloads.Digest
	source int
	err    error
	took   time.Duration
}

// Poll takes digests until stop ends. It lets a round finish, unless ctx ends too.
func (d *Digests) Poll(ctx, stop context.Context) {
	for {
		pause := leastPause
		if given := d.round(ctx); len(given) > 0 {
			quickest := slices.MinFunc(given, func(a, b answer) int { return int(a.took - b.took) })
			pause = min(max(pause, restFactor*quickest.took), mostPause)
		}
		if d.unsupported || !idle.For(stop, pause) {
			return
		}
	}
}

// Supported reports, after Poll, whether the system has a digest.
func (d *Digests) Supported() bool { return !d.unsupported }

// Finish compares the nodes of a healed system at rest. It waits for all to come to one position: for as long as patience
// if each has been compared with some other, and else for as long as limit. Meanwhile it nudges the system with changes.
func (d *Digests) Finish(ctx context.Context, patience, limit time.Duration, nudge func(context.Context)) {
	d.note(history.Sighting{What: history.LastDigests}, "")
	for i := range d.states {
		d.states[i].last, d.states[i].lastError, d.states[i].errors = workloads.Digest{}, "", 0
	}
	for began := time.Now(); ctx.Err() == nil; {
		d.roundsAtRest++
		given := d.round(ctx)
		owing := 0
		for _, s := range d.states {
			if s.answered && !s.excused {
				owing++
			}
		}
		together := len(given) == owing && !slices.ContainsFunc(given, func(a answer) bool { return a.Position != given[0].Position })
		check, _ := d.check.Conclude()
		still, moving := d.standingStill(given)
		leftBehind := len(still) > 0 && !together && 2*moving > len(d.Sources)
		switch waited := time.Since(began); {
		case leftBehind && d.FairSince(began) >= limit:
			d.noteStuck(still, limit, moving, "")
			return
		case leftBehind && waited >= max(starvation.OvertimeFactor*limit, leastOvertime):
			d.noteStuck(still, waited.Round(time.Second), moving, "the run was starved for most of that time")
			return
		case check.Verdict == checker.Violation, waited >= limit && !leftBehind,
			check.Verdict == checker.Pass && (together || waited >= patience && len(still) == 0),
			owing < 2 && waited >= patience:
			return
		case d.roundsAtRest%nudgeEvery == 0 && len(given) > 1:
			nudge(ctx)
		default:
			idle.For(ctx, pauseAtRest)
		}
	}
}

func (d *Digests) noteStuck(still []answer, length time.Duration, moving int, excuse string) {
	why := fmt.Sprintf("for %v after healing, while %d other nodes applied changes", length, moving)
	for _, a := range still {
		d.note(history.Sighting{What: history.DigestStuck, Node: d.Sources[a.source].Name, Position: a.Position, Why: why}, excuse)
	}
}

// standingStill returns the answers of the nodes that must catch up, and have not moved at rest. It counts those that have.
// A position that never changed may mean nothing.
func (d *Digests) standingStill(given []answer) (still []answer, moving int) {
	for _, a := range given {
		if s := d.states[a.source]; s.movedAtRest {
			moving++
		} else if s.moved && d.FairSince != nil {
			still = append(still, a)
		}
	}
	return still, moving
}

// round asks all nodes at once, and returns the digests that count.
func (d *Digests) round(ctx context.Context) []answer {
	answers := d.ask(ctx, func(ctx context.Context, source int) (workloads.Digest, error) {
		return d.Sources[source].Digester.Digest(ctx)
	})
	if d.rounds++; d.rounds == 1 && !d.begin(answers) {
		return nil
	}
	given := d.take(ctx, answers)
	if len(given) == 0 {
		return nil
	}
	for _, a := range given {
		s := &d.states[a.source]
		if s.position != "" && s.position != a.Position {
			s.moved, s.movedAtRest = true, d.roundsAtRest > 1
		}
		s.position = a.Position
	}
	// Each node's position takes its turn, since only that of one which is behind is known to all.
	position := given[d.rounds%len(given)].Position
	past := d.ask(ctx, func(ctx context.Context, source int) (workloads.Digest, error) {
		digester, able := d.Sources[source].Digester.(workloads.PastDigester)
		if !able || !slices.ContainsFunc(given, func(a answer) bool { return a.source == source && a.Position != position }) {
			return workloads.Digest{}, errors.ErrUnsupported
		}
		return digester.DigestAt(ctx, position)
	})
	d.take(ctx, slices.DeleteFunc(past, func(a answer) bool { return a.err != nil }))
	return given
}

// begin reports whether the first answers leave it possible that the system has a digest.
func (d *Digests) begin(answers []answer) bool {
	d.unsupported = slices.ContainsFunc(answers, func(a answer) bool { return errors.Is(a.err, errors.ErrUnsupported) }) &&
		!slices.ContainsFunc(answers, func(a answer) bool { return a.err == nil })
	if d.unsupported {
		return false
	}
	var names []string
	for _, source := range d.Sources {
		names = append(names, source.Name)
	}
	d.states = make([]state, len(d.Sources))
	d.note(history.Sighting{What: history.DigestsBegin, Nodes: names}, "")
	return true
}

func (d *Digests) ask(ctx context.Context, get func(ctx context.Context, source int) (workloads.Digest, error)) []answer {
	ctx, cancel := context.WithTimeout(ctx, d.Timeout)
	defer cancel()
	answers := make([]answer, len(d.Sources))
	var asking sync.WaitGroup
	for source := range answers {
		a := &answers[source]
		a.source = source
		if d.states != nil && d.states[source].excused {
			continue
		}
		asking.Go(func() {
			defer func() {
				if cause := recover(); cause != nil {
					a.err = fmt.Errorf("the client panicked: %v", cause)
				}
			}()
			began := time.Now()
			if a.Digest, a.err = get(ctx, source); a.err == nil {
				a.took, a.err = time.Since(began), d.admit(a.Digest)
			}
		})
	}
	asking.Wait()
	return answers
}

// admit refuses a digest that cannot be recorded. Masking one could make two positions look alike.
func (d *Digests) admit(digest workloads.Digest) error {
	switch {
	case digest.Position == "" || digest.Hash == "":
		return errors.New("the digest lacks its position or its hash")
	case d.Withheld != nil && d.Withheld.Find([]byte(digest.Position+" "+digest.Hash)) != "":
		return errors.New("the digest holds a withheld value")
	}
	return nil
}

// take records what is new, and returns the digests that count. It asks about harm only now that a node has answered,
// so that none counts which may come from after it.
func (d *Digests) take(ctx context.Context, answers []answer) (given []answer) {
	for _, a := range answers {
		source, s := d.Sources[a.source], &d.states[a.source]
		switch {
		case s.excused, ctx.Err() != nil:
		case source.Harmed():
			s.excused = true
			d.note(history.Sighting{What: history.DigestsExcused, Node: source.Name, Why: "its disk was harmed"}, "")
		case source.Away() && d.roundsAtRest == 0:
		case a.err == nil:
			if a.Digest != s.last {
				d.note(history.Sighting{What: history.DigestGiven, Node: source.Name, Position: a.Position, Hash: a.Hash}, "")
			}
			s.last, s.lastError, s.answered, given = a.Digest, "", true, append(given, a)
		case a.err.Error() != s.lastError && s.errors < mostErrors:
			s.lastError, s.errors = a.err.Error(), s.errors+1
			d.note(history.Sighting{What: history.DigestFailed, Node: source.Name}, fmt.Sprintf("%.300s", a.err))
		}
	}
	return given
}

func (d *Digests) note(sighting history.Sighting, cause string) {
	event := sighting.Event()
	event.Error = cause
	d.Record(event)
	d.check.Observe(&event, nil)
}
