package driver

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

func TestACrashedNodeIsAskedAboutTheLastKeysTheMomentItIsBack(t *testing.T) {
	for _, backInTime := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			var down atomic.Bool
			node := opFunc(func(_ context.Context, op workloads.Op) (history.Value, error) {
				if down.Load() {
					return history.Value{}, workloads.Definite(errors.New("connection refused"))
				}
				return history.Int(op.Value), nil
			})
			d, events := recorded(t, planOf("consensus", 4), node, node, node)
			d.Start(t.Context())
			time.Sleep(5 * time.Second)
			down.Store(true)
			synctest.Wait()
			before := slices.Clone(*events)
			d.Crashed(t.Context(), 1)
			time.Sleep(time.Second)
			down.Store(!backInTime)
			time.Sleep(2 * knockEvery)
			d.Stop()
			if !backInTime {
				down.Store(false)
				finish(t, d)
			}

			acknowledged := slices.DeleteFunc(slices.Clone(before), func(e history.Event) bool { return e.Type != history.OK })
			for _, last := range acknowledged[len(acknowledged)-40:] {
				if !slices.ContainsFunc((*events)[len(before):], func(e history.Event) bool {
					return e.Type == history.OK && e.Node == "n2" && e.Key == last.Key && e.Value != last.Value
				}) {
					t.Fatalf("n2 got no rival value for key %v (back in time: %v)", last.Key, backInTime)
				}
			}
		})
	}
}
