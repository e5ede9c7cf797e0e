package search

import "math/rand/v2"

const (
	// maxFeatures bounds each pool of the corpus.
	maxFeatures = 1 << 15
	// candidates is how many entries compete in a pick.
	candidates = 16
	// pickCost is how many uses a pick counts for, so that no dead end keeps the search for long.
	pickCost = 2
)

// A corpus keeps, for each feature, a scenario that reached it.
type corpus struct {
	byFeature map[feature]*entry
	byPool    [pools][]*entry
}

type entry struct {
	scenario *scenario
	// uses counts how often the feature was reached, and its scenario picked.
	uses int
}

// An example is a scenario, and the features that it reached.
type example struct {
	scenario *scenario
	features []feature
}

// add prefers the newer of two scenarios unless it is larger, so that entries
// wander without growing.
func (c *corpus) add(seen example) {
	for _, f := range seen.features {
		e, pool := c.byFeature[f], &c.byPool[f.pool]
		if e == nil {
			if len(*pool) == maxFeatures {
				continue
			}
			e = &entry{scenario: seen.scenario}
			c.byFeature[f], *pool = e, append(*pool, e)
		}
		e.uses++
		if seen.scenario.size() <= e.scenario.size() {
			e.scenario = seen.scenario
		}
	}
}

// pick returns a scenario that reached something rare, or nil if it has none. In
// pursuit of a broken invariant, half of them are ones that broke it.
func (c *corpus) pick(random *rand.Rand, pursuing bool) *scenario {
	pool := c.byPool[random.IntN(breachesPool)]
	if pursuing && random.IntN(2) == 0 {
		pool = c.byPool[breachesPool+random.IntN(pools-breachesPool)]
	}
	if len(pool) == 0 {
		return nil
	}
	best := pool[random.IntN(len(pool))]
	for range candidates - 1 {
		if other := pool[random.IntN(len(pool))]; other.uses < best.uses {
			best = other
		}
	}
	best.uses += pickCost
	return best.scenario
}
