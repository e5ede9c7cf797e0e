package sim

import (
	"cmp"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestTheQueueIsAStableSort(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var q queue
		var twin []event
		// A negative time stands for a pop.
		for i, at := range rapid.SliceOf(rapid.IntRange(-4, 9)).Draw(t, "times") {
			if at >= 0 {
				q.push(time.Duration(at), event{index: int32(i)})
				twin = append(twin, event{at: time.Duration(at), index: int32(i)})
			} else if len(twin) > 0 {
				slices.SortStableFunc(twin, func(a, b event) int { return cmp.Compare(a.at, b.at) })
				if got := q.pop(); got.index != twin[0].index {
					t.Fatalf("popped %+v, not %+v", got, twin[0])
				}
				twin = twin[1:]
			}
		}
	})
}
