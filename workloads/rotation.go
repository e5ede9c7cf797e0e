package workloads

import (
	"math"
	"slices"

	"github.com/faultline-harness/faultline/history"
)

// clientsPerKey keeps calls on one key contending, and its history quick to check.
const clientsPerKey = 6

// A rotation works on a few keys at a time, one call to a round, and moves on to a
// fresh key after callsPerKey calls. That bounds both a check's work and a read's size.
type rotation struct {
	*state
	callsPerKey int
	active      []activeKey
	// used lists every key that was called, in order.
	used []int64
	// mustWait, if set, says that a key can take no call just now.
	mustWait func(key int64) bool
}

type activeKey struct {
	key   int64
	calls int
	// known is for the workload to keep what it has learnt of the key. It begins at 0.
	known int64
}

func newRotation(s *state, callsPerKey int) rotation {
	r := rotation{state: s, callsPerKey: callsPerKey}
	for _, call := range s.scripted {
		r.used = append(r.used, call.Key)
	}
	return r
}

// draw appends a round of one call. Now and then it looks at an old key, and
// otherwise makes the call that next gives for an active one.
func (r *rotation) draw(calls []Call, next func(*activeKey) Op) []Call {
	node := r.leastBusyNode()
	r.inFlight[node]++
	call := Call{Node: node, After: r.within(r.settings.Stagger.Std()), counted: true}
	if key, old := r.oldKey(); old {
		call.Op = r.workload.Look(key)
	} else {
		call.Op = next(r.pickActive())
	}
	return append(calls, call)
}

// leastBusyNode keeps clients from all waiting at a node that is cut off. A node that
// refuses every call is never busy, so it is passed over but for now and then.
func (r *rotation) leastBusyNode() int {
	const downAfter, tryDownOneIn = 8, 16
	avoidDown := r.random.IntN(tryDownOneIn) > 0
	burden := func(node int) int {
		if avoidDown && r.refusedInARow[node] >= downAfter {
			return math.MaxInt32
		}
		return r.inFlight[node]
	}
	return slices.MinFunc(r.pickNodes(len(r.callable)), func(a, b int) int { return burden(a) - burden(b) })
}

// move gives a call that was drawn to another node.
func (s *state) move(call *Call, node int) {
	if call.counted {
		s.inFlight[call.Node]--
		s.inFlight[node]++
	}
	call.Node = node
}

// release notes that a call which a rotation drew has ended.
func (s *state) release(node int, outcome history.Type) {
	s.inFlight[node]--
	s.refusedInARow[node]++
	if outcome != history.Fail {
		s.refusedInARow[node] = 0
	}
}

// pickActive uses as many keys as the present load calls for, so that calls still
// meet on a key during a lull.
func (r *rotation) pickActive() *activeKey {
	open := 0
	for _, count := range r.inFlight {
		open += count
	}
	width := max(open/clientsPerKey, 1)
	if r.settings.OneKey {
		width = 1
	}
	for len(r.active) < width {
		r.active = append(r.active, r.openKey())
	}
	at := r.random.IntN(width)
	for r.mustWait != nil && r.active[at].calls < r.callsPerKey && r.mustWait(r.active[at].key) {
		if at++; at == len(r.active) {
			r.active = append(r.active, r.openKey())
		}
	}
	active := &r.active[at]
	if active.calls >= r.callsPerKey && !r.settings.OneKey {
		*active = r.openKey()
	}
	active.calls++
	return active
}

func (r *rotation) openKey() activeKey {
	key := int64(0)
	if !r.settings.OneKey {
		key = r.freshKey()
	}
	r.used = append(r.used, key)
	return activeKey{key: key}
}

// find returns the key if it is still active, and otherwise nil.
func (r *rotation) find(key int64) *activeKey {
	if i := slices.IndexFunc(r.active, func(a activeKey) bool { return a.key == key }); i >= 0 {
		return &r.active[i]
	}
	return nil
}

// retire lets a fresh key take the place of an active one.
func (r *rotation) retire(key int64) {
	if active := r.find(key); active != nil {
		active.calls = r.callsPerKey
	}
}

// crashed retires the active keys, or a new write would cover up a lost one.
func (r *rotation) crashed() {
	if !r.settings.OneKey {
		r.active = r.active[:0]
	}
}

func (r *rotation) usedKeys() []int64 { return slices.Compact(slices.Sorted(slices.Values(r.used))) }
