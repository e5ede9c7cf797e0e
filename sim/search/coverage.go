package search

import (
	"slices"
	"time"

	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/nodes/replica/core"
	"github.com/faultline-harness/faultline/plan"
)

// A feature is a digest of a state that an instance passed through, with the names
// of nodes and the values left out: for example, "a leader recovered a tie while
// two nodes held one value and two another". The search favours rare ones.
type feature struct {
	pool   int
	digest uint64
}

// The levels of detail of a state in which a leader recovers. Coarse ones keep the
// search on what is rare in the large, and fine ones give it small steps to climb.
const (
	// byBranch is the branch of recovery.
	byBranch = iota
	// byVotes adds how the votes were split.
	byVotes
	// byRoles adds what each node had done by then.
	byRoles
	levels
)

// Features are rare or common only beside those of their own pool, and the search
// shares its time evenly among pools. Otherwise the countless states of long
// instances would drown the few of short ones. Each level has a pool for the first
// recovery and one for later ones, before and after some node has decided.
const (
	// rulesPool holds the sets of rules that fired in an instance.
	rulesPool = 4*levels + iota
	// endingsPool holds how far a recovery got that came after a decision.
	endingsPool
	// The rest are in rivals.go. Most come as a coarse one and a fine one.
	rivalsPool
	standingsPool
	flightsPool
	arrivalsPool
	lateArrivalsPool
	crashesPool
	// These two stay empty until an invariant is broken.
	breachesPool
	breachSpreadPool
	pools
)

const (
	// maxRecoveries and maxInstanceFeatures bound the features of one instance.
	maxRecoveries       = 3
	maxInstanceFeatures = 48
	ruleSlots           = core.RuleSlots
)

var fileEvents = plan.FileEvents()

// A watcher counts rules, and finds the features of a script's keys, which count from 1.
type watcher struct {
	fired     [ruleSlots]int64
	instances []watched
	moments   []moment
}

type watched struct {
	rules      uint64
	recoveries int
	nodes      []watchedNode
	// ballots are the slow ones that were started, and flying the messages on their way.
	ballots  []uint32
	flying   []flight
	features []feature
	// decision is the first, and late the branch of the next recovery, if there was one.
	decided  bool
	decision int64
	late     core.Rule
}

type watchedNode struct {
	// State is its last before it decided.
	consensus.State
	decided bool
	// involved says that it has heard of the instance. Only crashes since then count.
	involved bool
	crashes  int
	// led is the last ballot that it started, after so many crashes.
	led       uint32
	ledInLife int
}

func (w *watcher) reset(nodes, instances int) {
	clear(w.fired[:])
	w.instances, w.moments = slices.Grow(w.instances[:0], batch)[:instances], w.moments[:0]
	for i := range w.instances {
		in := &w.instances[i]
		*in = watched{
			nodes:   append(in.nodes[:0], make([]watchedNode, nodes)...),
			ballots: in.ballots[:0], flying: in.flying[:0], features: in.features[:0],
		}
	}
}

func (w *watcher) instance(key int64) *watched {
	if key < 1 || key > int64(len(w.instances)) {
		return nil
	}
	return &w.instances[key-1]
}

func (in *watched) add(pool int, digest uint64) {
	f := feature{pool, digest}
	if (len(in.features) < maxInstanceFeatures || pool >= breachesPool) && !slices.Contains(in.features, f) {
		in.features = append(in.features, f)
	}
}

// Stored implements sim.Watcher.
func (w *watcher) Stored(node int, state consensus.State) {
	switch in := w.instance(state.Key); {
	case in == nil:
	case !state.Decided:
		in.nodes[node].State = state
	case !in.decided:
		in.decided, in.decision, in.nodes[node].decided = true, state.Val, true
	default:
		in.nodes[node].decided = true
	}
}

// Fired implements sim.Watcher.
func (w *watcher) Fired(at time.Duration, node int, key int64, rule core.Rule) {
	w.fired[rule]++
	in := w.instance(key)
	if in == nil {
		return
	}
	w.moments = append(w.moments, moment{at: at, node: node, instance: int(key - 1), rule: rule})
	in.rules |= 1 << rule
	in.nodes[node].involved = true
	if !rule.IsRecovery() {
		return
	}
	in.noteRivalry(rule)
	if in.recoveries < maxRecoveries {
		pool := levels * int(flags(in.recoveries > 0, in.decided))
		if in.decided && in.late == 0 {
			in.late = rule
		}
		votes := mix(uint64(rule), in.split())
		in.add(pool+byBranch, uint64(rule))
		in.add(pool+byVotes, votes)
		in.add(pool+byRoles, mix(votes, in.roles()))
		in.recoveries++
	}
}

// allFeatures adds those of the instance as a whole, once it is over.
func (in *watched) allFeatures() []feature {
	var alike, unlike uint64
	for _, n := range in.nodes {
		if n.VBal > 0 && n.Val == in.decision {
			alike++
		} else if n.VBal > 0 {
			unlike++
		}
	}
	return append(in.features, feature{rulesPool, in.rules}, feature{endingsPool, mix(uint64(in.late), alike, unlike)})
}

// split digests the votes: how many nodes hold each, and how many hold a greater
// value. Sums make it blind to the order of nodes.
func (in *watched) split() (digest uint64) {
	for _, a := range in.nodes {
		var alike, greater uint64
		for _, b := range in.nodes {
			if a.Voted && b.Voted && a.Val == b.Val && a.VBal == b.VBal {
				alike++
			} else if a.Voted && b.Voted && b.Val > a.Val {
				greater++
			}
		}
		digest += mix(alike, greater, flags(a.VBal > 0))
	}
	return digest
}

// roles digests how many nodes had done what.
func (in *watched) roles() (digest uint64) {
	for i := range in.nodes {
		digest += mix(in.nodes[i].role())
	}
	return digest
}

func (n *watchedNode) role() uint64 {
	return flags(n.decided, n.Proposed, n.Voted, n.Bal > 0, n.Proposed && n.Voted && n.Val != n.Initial)
}

// flags packs truth values into a number.
func flags(all ...bool) (packed uint64) {
	for _, set := range all {
		packed <<= 1
		if set {
			packed++
		}
	}
	return packed
}

// mix hashes numbers, the same in every run.
func mix(numbers ...uint64) (digest uint64) {
	for _, number := range numbers {
		digest = (digest + number + 1) * 0x9e3779b97f4a7c15
		digest ^= digest >> 29
	}
	return digest * 0xbf58476d1ce4e5b9
}
