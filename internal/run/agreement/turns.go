package agreement

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/self/idle"
	"github.com/faultline-harness/faultline/internal/text/plural"
	"github.com/faultline-harness/faultline/plan"
)

const (
	leaderPoll = 50 * time.Millisecond
	// All elections together may take electionsInAll times what one may.
	electionsInAll = 3
)

// An Ouster takes leaders away, so that other nodes take over.
type Ouster struct {
	// Hold takes a node away, and Release brings it back.
	Hold, Release func(node int) error
	// Several says that more than one may be away at once.
	Several bool
	// Spared lists the nodes that it must leave alone.
	Spared []int
}

// Turns makes the last reads again with one node after another leading. Nodes go by index.
type Turns struct {
	// Nodes lists those that may lead.
	Nodes []int
	// Leader returns the present one, or false.
	Leader func(context.Context) (int, bool)
	// Move makes the leader hand over. If it is nil or fails, Ouster is used. If that is nil too, NoOuster says why.
	Move     func(ctx context.Context, from, to int) error
	Ouster   *Ouster
	NoOuster string
	// Read makes the last reads at a node, and returns how many were answered and whether those were all.
	Read   func(ctx context.Context, node int) (read int, whole bool)
	Record func(history.Event)
	// Election is how long one may take.
	Election time.Duration

	// led holds the nodes that have had their turn, and held those that are away.
	led, held []int
	// waited sums up the time spent on elections, and lastElection is how long the last one took.
	waited, lastElection time.Duration
}

// Forgo records that no node but the present leader is to lead, and why.
func (t *Turns) Forgo(leader int, why string) {
	t.begin(leader)
	t.Record(history.Sighting{What: history.TurnsEnd, Why: why}.Event())
}

// Take gives as many nodes a turn as it can, after the present leader. An error is the Ouster's.
// It leaves no node away, also when ctx ends.
func (t *Turns) Take(ctx context.Context, leader int) error {
	t.begin(leader)
	why, err := t.takeTurns(ctx, leader)
	if err != nil || ctx.Err() != nil {
		why = "the run broke off"
	}
	t.Record(history.Sighting{What: history.TurnsEnd, Why: why}.Event())
	return errors.Join(err, t.releaseAllBut(-1))
}

func (t *Turns) begin(leader int) {
	var names []string
	for _, node := range t.Nodes {
		names = append(names, plan.NodeName(node))
	}
	t.led = []int{leader}
	t.Record(history.Sighting{What: history.TurnsBegin, Node: plan.NodeName(leader), Nodes: names}.Event())
}

func (t *Turns) waiting() []int {
	return slices.DeleteFunc(slices.Clone(t.Nodes), func(node int) bool { return slices.Contains(t.led, node) })
}

// takeTurns returns why it has stopped, if some node has not led.
func (t *Turns) takeTurns(ctx context.Context, leader int) (why string, err error) {
	leader = t.handRound(ctx, leader)
	for tries := 2 * len(t.Nodes); len(t.waiting()) > 0 && ctx.Err() == nil; tries-- {
		switch {
		case t.Ouster == nil:
			return t.NoOuster, nil
		case slices.Contains(t.Ouster.Spared, leader):
			return "the role of " + plan.NodeName(leader) + " is spared", nil
		case tries == 0 || t.waited >= electionsInAll*t.Election:
			return "other nodes won the elections that there was time for", nil
		}
		next, elected, err := t.oust(ctx, leader)
		if !elected {
			return fmt.Sprintf("no other node took over within %v while %s was away", t.Election, plan.NodeName(leader)), err
		}
		leader = next
		t.readUnder(ctx, leader)
	}
	return "", nil
}

// handRound asks for each waiting node to be made the leader, and returns the last one.
func (t *Turns) handRound(ctx context.Context, leader int) int {
	for _, node := range t.waiting() {
		if t.Move == nil || t.waited >= electionsInAll*t.Election || slices.Contains(t.led, node) {
			continue
		}
		began := time.Now()
		moving, stop := context.WithTimeout(ctx, t.Election)
		err := t.Move(moving, leader, node)
		stop()
		if t.waited += time.Since(began); err != nil {
			continue
		}
		if next, elected := t.awaitLeader(ctx, t.Election, leader); elected {
			leader = next
			t.readUnder(ctx, leader)
		}
	}
	return leader
}

// oust takes the leader away, and waits for another. Where it can, it keeps the earlier leaders away for a while too.
// The waiting nodes then stand first, and have the newer log.
func (t *Turns) oust(ctx context.Context, leader int) (next int, elected bool, err error) {
	if !t.Ouster.Several {
		if err := t.releaseAllBut(-1); err != nil {
			return 0, false, err
		}
	}
	t.held = append(t.held, leader)
	if err := t.Ouster.Hold(leader); err != nil {
		return 0, false, err
	}
	if len(t.held) > 1 {
		if next, elected = t.awaitLeader(ctx, min(t.lastElection*3/2+2*leaderPoll, t.Election), leader); elected {
			return next, true, nil
		}
		if err := t.releaseAllBut(leader); err != nil {
			return 0, false, err
		}
	}
	next, elected = t.awaitLeader(ctx, t.Election, leader)
	return next, elected, nil
}

func (t *Turns) releaseAllBut(kept int) (err error) {
	t.held = slices.DeleteFunc(t.held, func(node int) bool {
		if node != kept {
			err = errors.Join(err, t.Ouster.Release(node))
		}
		return node != kept
	})
	return err
}

// awaitLeader waits for one that is not away and not the old one. It must be named twice running,
// since a node that has just come back may still take itself for the leader.
func (t *Turns) awaitLeader(ctx context.Context, limit time.Duration, old int) (leader int, elected bool) {
	began, named := time.Now(), -1
	defer func() { t.waited += time.Since(began) }()
	for ; ctx.Err() == nil; idle.For(ctx, leaderPoll) {
		leader, known := t.Leader(ctx)
		isNew := known && leader != old && !slices.Contains(t.held, leader)
		switch {
		case isNew && leader == named:
			t.lastElection = time.Since(began)
			return leader, true
		case time.Since(began) >= limit && (!isNew || named >= 0):
			return 0, false
		case isNew:
			named = leader
		default:
			named = -1
		}
	}
	return 0, false
}

// readUnder gives a leader its turn, unless it has had one.
func (t *Turns) readUnder(ctx context.Context, leader int) {
	if slices.Contains(t.led, leader) {
		return
	}
	t.led = append(t.led, leader)
	t.Record(history.Sighting{What: history.TurnBegins, Node: plan.NodeName(leader)}.Event())
	end := history.Sighting{What: history.TurnEnds, Node: plan.NodeName(leader)}
	read, whole := t.Read(ctx, leader)
	switch now, known := t.Leader(ctx); {
	case read == 0:
		end.Why = "answered no read, so its state was never seen"
	case !whole:
		end.Why = "there was time to read only " + plural.Count(read, "key")
	case known && now != leader:
		end.Why = "not until the reads were over"
	}
	t.Record(end.Event())
}
