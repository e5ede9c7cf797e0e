package search

import (
	"testing"

	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/sim"
)

func TestOnlyVotesThatCouldStillDecideCountAsDissent(t *testing.T) {
	const key, winner, loser = 1, 7, 8
	vote := func(w *watcher, from uint8, value int64) {
		m := consensus.Message{Kind: consensus.TwoB, Key: key, From: from, To: 0, Value: value}
		w.Travelled(m, sim.InFlight)
		w.Travelled(m, sim.Delivered)
	}
	for name, c := range map[string]struct {
		// between happens after the first of three votes for the loser.
		between func(w *watcher)
		want    uint64
	}{
		"all arrive in time":       {func(*watcher) {}, 3},
		"the winner has its votes": {func(w *watcher) { vote(w, 4, winner) }, 3},
		"the receiver decides":     {func(w *watcher) { w.Stored(0, consensus.State{Key: key, Val: winner, Decided: true}) }, 1},
		"the receiver moves on":    {func(w *watcher) { w.Stored(0, consensus.State{Key: key, Bal: 6}) }, 1},
		"the receiver crashes":     {func(w *watcher) { w.Crashed(0, sim.Crash{}) }, 2},
	} {
		var w watcher
		w.reset(5, 1)
		w.Fired(0, 0, key, 0)
		vote(&w, 1, loser)
		c.between(&w)
		vote(&w, 2, loser)
		vote(&w, 3, loser)
		w.Stored(4, consensus.State{Key: key, Val: winner, Decided: true})
		if got := w.instance(key).dissent(); got != c.want {
			t.Errorf("%s: a dissent of %d, want %d", name, got, c.want)
		}
	}
}
