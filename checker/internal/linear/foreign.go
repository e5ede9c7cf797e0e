package linear

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/anishathalye/porcupine"

	"github.com/faultline-harness/faultline/checker/internal/models"
)

// plainShare gives plain Porcupine one step for every so many of the lazy search.
const plainShare = 8

var errInconsistent = errors.New("gave two searches different answers; Step must not change its arguments " +
	"or keep anything between calls, and states that are Equal must behave alike")

// A ForeignKey is what was done to one object whose model somebody else wrote.
type ForeignKey struct {
	// Model needs Init and Step, which must accept every unknown operation. Its partitions are ignored.
	Model porcupine.Model
	// Ops holds no failed operation. An unknown one returns at models.Never.
	Ops []porcupine.Operation
	// Reached is set with an Illegal outcome. It is the latest Call that the search came to.
	Reached int64

	// A search that has run out of memory is not tried again.
	plainIsFull, lazyIsFull bool
}

// Decide judges the key. It sorts Ops by Call, and may be called again with more steps.
// It is an error if the model panics, or contradicts itself.
func (k *ForeignKey) Decide(ctx context.Context, limits Limits) (Outcome, error) {
	slices.SortFunc(k.Ops, func(a, b porcupine.Operation) int { return cmp.Compare(a.Call, b.Call) })
	outcome, err := k.searchInTurn(ctx, limits)
	select {
	case <-ctx.Done():
		// The model may have refused a step for no other reason, so nothing that was found counts.
		return Stopped, nil
	default:
		return outcome, err
	}
}

// searchInTurn gives plain Porcupine and the lazy search a turn each, since neither is best for every model.
func (k *ForeignKey) searchInTurn(ctx context.Context, limits Limits) (Outcome, error) {
	if !k.plainIsFull {
		outcome, err := k.plain(ctx, Limits{Steps: limits.Steps / plainShare, Memory: limits.Memory})
		if err != nil || !outcome.atLimit() {
			return outcome, err
		}
		k.plainIsFull = outcome == OutOfMemory
	}
	if !k.lazyIsFull {
		outcome, err := k.lazy(ctx, limits)
		if err != nil || !outcome.atLimit() {
			return outcome, err
		}
		k.lazyIsFull = outcome == OutOfMemory
	}
	if k.plainIsFull && k.lazyIsFull {
		return OutOfMemory, nil
	}
	return OutOfSteps, nil
}

// lazy runs the lazy search, and believes no verdict of it without a second look.
func (k *ForeignKey) lazy(ctx context.Context, limits Limits) (Outcome, error) {
	s := newLazySearch(ctx, k.Model, k.Ops, limits)
	outcome := Stopped
	// The search has a goroutine of its own, so that a Step which hangs cannot outlast the time limit.
	ended := make(chan error, 1)
	go func() {
		var err error
		defer func() {
			if cause := recover(); cause != nil {
				err = panicked(cause)
			}
			ended <- err
		}()
		var order []*porcupine.Operation
		if outcome, order = s.decide(); outcome == Legal && !k.replay(order) {
			err = errInconsistent
		}
	}()
	select {
	case <-ctx.Done():
		return Stopped, nil
	case err := <-ended:
		if err != nil || outcome != Illegal {
			return outcome, err
		}
	}
	second, err := k.plain(ctx, Limits{Steps: trialSteps, Memory: limits.Memory})
	if second == Legal {
		err = cmp.Or(err, errInconsistent)
	}
	k.Reached = int64(s.meter.frontier)
	return Illegal, err
}

// replay reports whether order is a linearization. It trusts nothing about it.
func (k *ForeignKey) replay(order []*porcupine.Operation) bool {
	placed := make(map[*porcupine.Operation]bool, len(order))
	state, lastCall := k.Model.Init(), int64(-1)
	for _, op := range order {
		var legal bool
		if legal, state = k.Model.Step(state, op.Input, op.Output); !legal || placed[op] || op.Return < lastCall {
			return false
		}
		placed[op], lastCall = true, max(lastCall, op.Call)
	}
	for i := range k.Ops {
		if op := &k.Ops[i]; !placed[op] && op.Return != models.Never {
			return false
		}
	}
	return true
}

// plain gives the operations to Porcupine as they are.
func (k *ForeignKey) plain(ctx context.Context, limits Limits) (Outcome, error) {
	// Porcupine calls the model from a goroutine of its own, which may outlast a timeout.
	var failure atomic.Pointer[error]
	guard := func() {
		if cause := recover(); cause != nil {
			err := panicked(cause)
			failure.CompareAndSwap(nil, &err)
		}
	}
	wrapped := make([]porcupine.Operation, len(k.Ops))
	for i := range k.Ops {
		wrapped[i] = porcupine.Operation{Input: &k.Ops[i], Call: k.Ops[i].Call, Return: k.Ops[i].Return}
	}
	s := search{ctx: ctx, limits: limits}
	outcome := s.run(wrapped, func(m *meter) porcupine.Model {
		return porcupine.Model{
			Init: func() any {
				defer guard()
				return k.Model.Init()
			},
			Hash: func(state any) uint64 {
				defer guard()
				if k.Model.Hash == nil {
					return 0
				}
				return k.Model.Hash(state)
			},
			Equal: func(a, b any) bool {
				defer guard()
				m.step(0) // without a Hash, comparing states is most of the work
				return equalStates(&k.Model, a, b)
			},
			Step: func(state, input, _ any) (legal bool, after any) {
				defer guard()
				operation := input.(*porcupine.Operation)
				if failure.Load() != nil || !m.step(int32(operation.Call)) {
					return false, nil
				}
				if legal, after = k.Model.Step(state, operation.Input, operation.Output); legal {
					m.keep(0)
				}
				return legal, after
			},
		}
	})
	if cause := failure.Load(); cause != nil {
		return outcome, *cause
	}
	k.Reached = int64(s.frontier)
	return outcome, nil
}

func equalStates(model *porcupine.Model, a, b any) bool {
	if model.Equal == nil {
		return a == b
	}
	return model.Equal(a, b)
}

func panicked(cause any) error { return fmt.Errorf("panicked: %v", cause) }
