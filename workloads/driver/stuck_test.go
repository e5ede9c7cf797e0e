package driver

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/history/expect"
	"github.com/faultline-harness/faultline/workloads"
)

// The clock of these tests is synctest's, so the times are exact.

func TestAStuckSystemCostsOneRecovery(t *testing.T) {
	refuses := failing(workloads.Definite(errors.New("no leader")))
	for name, c := range map[string]struct {
		nodes   func() []workloads.Client
		verdict checker.Verdict
	}{
		"all hang":            {func() []workloads.Client { return slices.Repeat([]workloads.Client{servesThen(hangs)}, 3) }, checker.Violation},
		"one hangs":           {func() []workloads.Client { return []workloads.Client{servesThen(hangs), answers, answers} }, checker.Violation},
		"the leader hangs":    {func() []workloads.Client { return []workloads.Client{servesThen(hangs), hangs, hangs} }, checker.Violation},
		"the leader refuses":  {func() []workloads.Client { return []workloads.Client{servesThen(refuses), refuses, refuses} }, checker.Violation},
		"one has always hung": {func() []workloads.Client { return []workloads.Client{hangs, answers, answers} }, checker.Inconclusive},
	} {
		synctest.Test(t, func(t *testing.T) {
			p, began := planOf("register,set", 4), time.Now()
			expectCheck(t, name, terminates(t, p, c.nodes()...), c.verdict, "")
			bound := p.Workload.Recovery.Std()
			if took := time.Since(began) - busyFor; took < bound || took > bound+3*p.Workload.Timeout.Std() {
				t.Errorf("%s: the last calls took %v, with a bound of %v", name, took, bound)
			}
		})
	}
}

func TestNodesThatOweNoAnswerShareTheBound(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, _ := called(t, hangs, hangs, hangs)
		began, bound := time.Now(), d.plan.Workload.Recovery.Std()
		d.overtime = func(first time.Time) bool { return time.Since(first) < 4*bound } // as on a starved machine
		if d.Finish(t.Context(), []Standing{Excused, Excused, Excused}) || time.Since(began) > bound*7/4 {
			t.Errorf("three excused nodes took %v", time.Since(began))
		}
		began = time.Now()
		if d.Salvage(t.Context(), []bool{true, true, false}, bound); time.Since(began) > bound/2 {
			t.Errorf("reading a system that has had the bound took %v", time.Since(began))
		}
		d, _ = called(t, hangs, hangs, hangs)
		d.overtime, began = func(first time.Time) bool { return time.Since(first) < 4*bound }, time.Now()
		if d.Salvage(t.Context(), []bool{true, true, false}, 0); time.Since(began) > bound*5/4 {
			t.Errorf("reading a starved system took %v", time.Since(began))
		}
	})
}

func TestEachWorkloadOfAMixMustTakeANewChange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		frozenSets := opFunc(func(ctx context.Context, op workloads.Op) (history.Value, error) {
			if expect.Owner(op.Key, 2) == 1 {
				return readsOnly(hangs)(ctx, op)
			}
			return answers(ctx)
		})
		p := planOf("register,set", 4)
		expectCheck(t, "frozen sets", terminates(t, p, servesThen(frozenSets)), checker.Violation, "took no new change")
		expectCheck(t, "sound", terminates(t, p, servesThen(answers)), checker.Pass, "")
	})
}
