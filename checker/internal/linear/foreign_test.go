package linear

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/anishathalye/porcupine"

	"github.com/faultline-harness/faultline/checker/internal/models"
)

// A table is an operation that gives, for each state, the next one or refused.
// Random tables stand for any model at all, with operations that read or act alike in only some states.
type table []int

const refused = -1

var tableModel = porcupine.Model{
	Init: func() any { return 0 },
	Step: func(state, input, _ any) (bool, any) {
		after := input.(table)[state.(int)]
		return after != refused, after
	},
}

func randomTables(seed uint64) []porcupine.Operation {
	random := rand.New(rand.NewPCG(seed, 3))
	states, longest := 2+random.IntN(5), 1+random.Int64N(16)
	unknownOneIn, refuseOneIn := 2+random.IntN(5), 2+random.IntN(3)
	common := random.Perm(states)
	ops := make([]porcupine.Operation, 1+random.IntN(11))
	for i := range ops {
		unknown, reads := random.IntN(unknownOneIn) == 0, random.IntN(2) == 0
		steps := make(table, states)
		for state := range steps {
			switch {
			case !unknown && random.IntN(refuseOneIn) == 0:
				steps[state] = refused
			case random.IntN(4) == 0:
				steps[state] = random.IntN(states)
			case reads:
				steps[state] = state
			default:
				steps[state] = common[state]
			}
		}
		call := random.Int64N(20)
		ops[i] = porcupine.Operation{Input: steps, Call: call, Return: call + random.Int64N(longest)}
		if unknown {
			ops[i].Return = models.Never
		}
	}
	slices.SortStableFunc(ops, func(a, b porcupine.Operation) int { return int(a.Call - b.Call) })
	return ops
}

// checkLazy holds the lazy search alone to Porcupine, and returns their verdict.
func checkLazy(t *testing.T, model porcupine.Model, ops []porcupine.Operation) (legal bool) {
	t.Helper()
	legal = porcupine.CheckOperations(model, ops)
	s := newLazySearch(t.Context(), model, ops, unlimited)
	outcome, order := s.decide()
	witness := slices.DeleteFunc(slices.Clone(ops), func(op porcupine.Operation) bool {
		return op.Call > int64(s.meter.frontier)
	})
	switch k := (ForeignKey{Model: model, Ops: ops}); {
	case legal && (outcome != Legal || !k.replay(order)):
		t.Fatalf("outcome %d, and no order, of the legal %v", outcome, ops)
	case !legal && outcome != Illegal:
		t.Fatalf("outcome %d of the illegal %v", outcome, ops)
	case !legal && porcupine.CheckOperations(model, witness):
		t.Fatalf("the calls up to %d are no witness in %v", s.meter.frontier, ops)
	}
	return legal
}

func TestTheLazySearchAgreesWithPorcupineOnAnyModel(t *testing.T) {
	withEqual := tableModel
	withEqual.Equal = func(a, b any) bool { return a == b }
	withHash := withEqual
	withHash.Hash = func(state any) uint64 { return uint64(state.(int) % 2) }
	variants := []porcupine.Model{tableModel, withEqual, withHash}
	legal, total := uint64(0), 10**seeds
	for seed := range total {
		if checkLazy(t, variants[seed%3], randomTables(seed)) {
			legal++
		}
	}
	if legal < total/5 || legal > total*4/5 {
		t.Errorf("%d of %d histories are legal, so one verdict is hardly tested", legal, total)
	}
}

// crashedCounter is what a crash leaves: many unknown additions and reads, then reads that all overlap.
func crashedCounter(added, seen int) []porcupine.Operation {
	const states = 100
	add, read, unknownRead := make(table, states), slices.Repeat(table{refused}, states), make(table, states)
	for state := range states {
		add[state], unknownRead[state] = (state+1)%states, state
	}
	read[seen] = seen
	var ops []porcupine.Operation
	for i := range int64(added) {
		ops = append(ops,
			porcupine.Operation{Input: add, Call: i, Return: models.Never},
			porcupine.Operation{Input: unknownRead, Call: i, Return: models.Never},
			porcupine.Operation{Input: read, Call: 100 + i, Return: 200})
	}
	return ops
}

func TestManyUnknownOperationsCostAForeignModelLittle(t *testing.T) {
	const added = 40
	for seen, want := range map[int]Outcome{0: Legal, added / 2: Legal, added: Legal, added + 1: Illegal} {
		k := ForeignKey{Model: tableModel, Ops: crashedCounter(added, seen)}
		if got, err := k.Decide(t.Context(), Limits{Steps: 50_000, Memory: 1 << 20}); got != want || err != nil {
			t.Errorf("a read of %d: outcome %d, want %d: %v", seen, got, want, err)
		}
	}
}

func TestAForeignKeyKeepsToItsLimits(t *testing.T) {
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	for want, try := range map[Outcome]struct {
		ctx    context.Context
		limits Limits
	}{
		OutOfSteps:  {t.Context(), Limits{Steps: 100, Memory: 1 << 20}},
		OutOfMemory: {t.Context(), Limits{Steps: 50_000, Memory: 10_000}},
		Stopped:     {ended, unlimited},
	} {
		k := ForeignKey{Model: tableModel, Ops: crashedCounter(40, 41)}
		if got, err := k.Decide(try.ctx, try.limits); got != want || err != nil {
			t.Errorf("outcome %d, want %d: %v", got, want, err)
		}
	}
}

func TestAStepThatIsRefusedForAnInterruptIsNoViolation(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	interrupted := porcupine.Model{Init: tableModel.Init, Step: func(_, _, _ any) (bool, any) {
		cancel()
		return false, nil
	}}
	k := ForeignKey{Model: interrupted, Ops: []porcupine.Operation{{Call: 1, Return: 2}}}
	if got, err := k.Decide(ctx, unlimited); got != Stopped || err != nil {
		t.Errorf("outcome %d: %v", got, err)
	}
}

func TestAModelThatMisbehavesIsAnErrorInEitherSearch(t *testing.T) {
	ops := []porcupine.Operation{{Input: table{0}, Call: 1, Return: 2}}
	for _, broken := range []porcupine.Model{
		{Init: func() any { panic("in Init") }, Step: tableModel.Step},
		{Init: tableModel.Init, Step: func(_, _, _ any) (bool, any) { panic("in Step") }},
		{Init: tableModel.Init, Step: tableModel.Step, Hash: func(any) uint64 { panic("in Hash") }},
	} {
		for _, onlyLazy := range []bool{false, true} {
			k := ForeignKey{Model: broken, Ops: ops, plainIsFull: onlyLazy}
			if _, err := k.Decide(t.Context(), unlimited); !strings.Contains(fmt.Sprint(err), "panicked: in ") {
				t.Errorf("a panic gave the error %v", err)
			}
		}
	}
	for _, first := range []bool{false, true} {
		answer := first
		fickle := porcupine.Model{Init: tableModel.Init, Step: func(state, _, _ any) (bool, any) {
			defer func() { answer = !first }()
			return answer, state
		}}
		k := ForeignKey{Model: fickle, Ops: ops}
		if _, err := k.lazy(t.Context(), unlimited); !errors.Is(err, errInconsistent) {
			t.Errorf("a model that first says %v, and then the opposite: %v", first, err)
		}
	}
}
