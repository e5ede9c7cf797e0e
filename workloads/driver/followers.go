package driver

import (
	"context"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

// Few system files say that only the leader serves, so the last calls find that out.
// Where every node serves, the answers of the run have come from one node and another in turn.
// A node that has served so owes an answer. One that has not, and keeps refusing, is a follower.

// leastTurns is more than a few changes of leader bring about.
const leastTurns = 10

// owing returns the node that owes an answer to a last call which was drawn for the given one.
func (l *lastCalls) owing(drawn int) int {
	l.nodesMutex.Lock()
	defer l.nodesMutex.Unlock()
	if l.router.leaderOnly || l.followers[drawn] {
		return theLeader
	}
	return drawn
}

// mayBeFollower reports whether it is still open if a node serves beside the others.
func (l *lastCalls) mayBeFollower(node int) bool {
	return len(l.callable) > 1 && l.owing(node) == node && l.router.turns[node].Load() < leastTurns
}

// answersItself gives a node that may be a follower time to answer. If it refuses throughout, it is one.
// If it is silent, it may be one or be stuck, and only the few calls of a script are held against it.
//
// Meanwhile the system is asked whether any node serves, so that a stuck one does not cost the bound twice.
func (l *lastCalls) answersItself(ctx context.Context, call workloads.Call) (answered, stuck bool) {
	var asking sync.WaitGroup
	askAnyNode := sync.OnceFunc(func() { asking.Go(func() { stuck = !l.anyNodeServes(ctx) }) })
	answered = l.awaitOwnAnswer(ctx, call, askAnyNode)
	asking.Wait()
	return answered, stuck
}

// anyNodeServes asks about a fresh key, since the call's own might bring a stuck node its answer.
func (l *lastCalls) anyNodeServes(ctx context.Context) bool {
	l.mutex.Lock()
	look := l.generator.FreshLook()
	l.mutex.Unlock()
	return l.persistAt(ctx, Whole, l.waited, func(timeout time.Duration) bool {
		return l.call(ctx, workloads.Call{Op: look, Node: l.callable[0]}, theLeader, timeout) == history.OK
	})
}

func (l *lastCalls) awaitOwnAnswer(ctx context.Context, call workloads.Call, onFailure func()) bool {
	bound, silent := l.patienceAfter(l.waited), false
	attempt := func(timeout time.Duration) bool {
		began := time.Now()
		outcome := l.call(ctx, call, call.Node, timeout)
		silent = outcome == history.Info && time.Since(began) >= timeout
		if outcome != history.OK && l.plan.Workload.Clients > 0 {
			onFailure()
		}
		return outcome == history.OK
	}
	if l.tryFor(ctx, bound/4, attempt) {
		return true
	}
	switch {
	case ctx.Err() != nil, silent && l.plan.Workload.Clients == 0:
	case !silent:
		l.follows(call.Node, history.Refuses)
	case l.tryFor(ctx, bound-bound/4, attempt):
		return true
	default:
		l.follows(call.Node, history.Silent)
	}
	return false
}

func (l *lastCalls) follows(node int, mark history.Mark) {
	l.nodesMutex.Lock()
	defer l.nodesMutex.Unlock()
	if !l.followers[node] {
		l.followers[node] = true
		l.record(mark.Event(history.Text(l.router.name(node))))
	}
}
