package driver

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

// A borrower must be given a token before it can ask for a change, and says goodbye at the end.
type borrower struct {
	workloads.Caller
	t            *testing.T
	token        int64
	open, done   bool
	neverGivesUp bool
	outcomes     map[history.Type]int
}

func (b *borrower) Next(*rand.Rand, int64) workloads.Op {
	if b.open {
		b.t.Error("a session has two calls open")
	}
	b.open = true
	if b.token == 0 {
		return workloads.Op{F: workloads.Read, Value: b.ID}
	}
	return workloads.Op{F: "spend", Value: b.token}
}

func (b *borrower) Ended(op workloads.Op, outcome history.Type, result history.Value) {
	b.outcomes[outcome]++
	b.open, b.done = false, op.F == "leave" && outcome == history.OK
	b.token, _ = result.Int()
	if op.Key != b.Key || b.Key%2 != 0 || len(b.Keys) != 2 || b.token != 0 && b.token != b.ID {
		b.t.Errorf("%+v was told that %+v returned %v", b.Caller, op, result)
	}
}

func (b *borrower) Last(*rand.Rand, int64) (workloads.Op, bool) {
	return workloads.Op{F: "leave"}, !b.done || b.neverGivesUp
}

func TestSessionsSeeTheirOwnCallsAndAreHeldToTheRuleForAPass(t *testing.T) {
	refused := workloads.Definite(errors.New("no"))
	for name, c := range map[string]struct {
		// healed is the error of an operation after healing.
		healed       map[string]error
		neverGivesUp bool
		verdict      checker.Verdict
		says         string
	}{
		"sound":               {verdict: checker.Pass},
		"takes no change":     {healed: map[string]error{"spend": refused}, verdict: checker.Violation, says: "no new change"},
		"loses the last call": {healed: map[string]error{"leave": errors.New("lost")}, verdict: checker.Inconclusive, says: "given up"},
		"never done":          {neverGivesUp: true, verdict: checker.Inconclusive, says: "given up"},
	} {
		synctest.Test(t, func(t *testing.T) {
			var calls atomic.Int64
			healedAt := time.Now().Add(busyFor)
			var mutex sync.Mutex
			lastOn := map[int64]string{}
			node := opFunc(func(_ context.Context, op workloads.Op) (history.Value, error) {
				time.Sleep(20 * time.Millisecond)
				mutex.Lock()
				defer mutex.Unlock()
				lastOn[op.Key] = op.F
				err := c.healed[op.F]
				if time.Now().Before(healedAt) {
					err = map[int64]error{0: refused, 1: errors.New("lost")}[calls.Add(1)%20]
				}
				if op.F == "spend" {
					return history.Value{}, err
				}
				return history.Int(op.Value), err
			})
			var sessions []*borrower
			outcomes := map[history.Type]int{}
			p := planOf("register", 4)
			d, events := recorded(t, p, node, node)
			workload := &workloads.Workload{
				Name: "own", Keys: 2, Look: workloads.Op{F: "show"}.OnKey,
				Operations: []*workloads.Operation{{Name: workloads.Read, Changes: history.Never, Returns: true}},
				NewSession: func(caller workloads.Caller) workloads.Session {
					sessions = append(sessions, &borrower{Caller: caller, t: t, outcomes: outcomes, neverGivesUp: c.neverGivesUp})
					return sessions[len(sessions)-1]
				},
			}
			d.generator = workload.Start(p, d.callable)
			expectCheck(t, name, runToTheEnd(t, d, events), c.verdict, c.says)
			if outcomes[history.OK] == 0 || outcomes[history.Fail] == 0 || outcomes[history.Info] == 0 {
				t.Errorf("%s: the sessions were told of %v", name, outcomes)
			}
			for _, s := range sessions {
				if c.verdict == checker.Pass && (!s.done || lastOn[s.Key] != "show") {
					t.Errorf("%+v has not left, or its key was not read after that", s.Caller)
				}
			}
		})
	}
}
