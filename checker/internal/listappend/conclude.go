package listappend

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sort"

	"github.com/faultline-harness/faultline/checker/internal/anomaly"
	"github.com/faultline-harness/faultline/checker/internal/cycles"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/text/plural"
)

// The anomalies that are no cycles, by Elle's names where it has them.
const (
	lost              = "lost"
	garbageRead       = "garbage-read"
	duplicateElements = "duplicate-elements"
	incompatibleOrder = "incompatible-order"
	abortedRead       = "G1a"
	dirtyUpdate       = "dirty-update"
	intermediateRead  = "G1b"
	futureRead        = "future-read"
	internal          = "internal"
	lostUpdate        = "lost-update"
)

var directAnomalies = []string{
	garbageRead, duplicateElements, lost, incompatibleOrder, abortedRead, dirtyUpdate, intermediateRead, futureRead,
	internal, lostUpdate,
}

// weakestAgainst returns the weakest level that forbids an anomaly that is no cycle.
func weakestAgainst(name string) anomaly.Level {
	if name == internal || name == lostUpdate {
		return anomaly.SnapshotIsolation
	}
	return anomaly.ReadCommitted
}

// weakestAgainstCycle returns the weakest level that forbids a class of cycle.
func weakestAgainstCycle(class cycles.Class) anomaly.Level {
	switch {
	case class.RealTime:
		return anomaly.StrictSerializable
	case class.Shape == cycles.G2Item:
		return anomaly.Serializable
	case class.Shape >= cycles.GSingle:
		return anomaly.SnapshotIsolation
	}
	return anomaly.ReadCommitted
}

// An analysis is the verdict in the making.
type analysis struct {
	*checker
	findings anomaly.Findings
	graph    *cycles.Builder
	// writer has, for each version, the append of its last element, or none.
	writer []stepID
	// traced says, for each version, that its writer has been looked up.
	traced []bool
	// inOrder says, for each version, that it is the start of its key's ordered version.
	inOrder []bool
	// seen says, for each step, that it is an append whose element some read holds.
	seen []bool
	// updater has, for each version, one more than the first append by a transaction that had just read it.
	updater []stepID
	// order is that of the key at hand.
	order keyOrder
}

func (c *checker) Conclude(ctx context.Context) (anomaly.Result, error) {
	a := &analysis{
		checker: c, graph: cycles.NewBuilder(len(c.txns)),
		writer: make([]stepID, len(c.versions)), traced: make([]bool, len(c.versions)),
		inOrder: make([]bool, len(c.versions)), updater: make([]stepID, len(c.versions)),
		seen: make([]bool, len(c.steps)),
	}
	result := anomaly.Result{Model: "list-append", Keys: len(c.keys)}
	result.Level = cmp.Or(c.options.Level, anomaly.StrictSerializable)
	if err := c.options.RefuseInitial(result.Model); err != nil {
		return result, err
	}
	byKey := a.stepsByKey()
	// All the elements come first, since they tell which transactions have committed.
	appends := map[anomaly.ID]stepID{}
	for id, steps := range byKey {
		if err := a.traceElements(keyID(id), steps, appends); err != nil {
			return result, err
		}
	}
	for id, steps := range byKey {
		a.linkKey(keyID(id), steps)
	}
	a.findLosses(byKey)
	// A later read may yet show what a final one lacks.
	result.HoldsOnPrefix = a.findings.Named(lost) == nil
	dependencies := a.graph.Edges()
	a.linkRealTime()
	found, err := a.graph.Find(ctx)
	a.report(&result, found)

	committed, untimed := 0, 0
	for i := range c.txns {
		if c.txns[i].committed {
			committed++
		}
		if c.txns[i].committed && c.txns[i].Bare {
			untimed++
		}
	}
	result.Tested = fmt.Sprintf("%s on %s, held to %v",
		plural.Count(committed, "committed transaction"), plural.Count(len(c.keys), "key"), result.Level)
	switch {
	case err != nil:
		result.Interrupted = true
	case committed == 0:
		result.Doubt = "no transaction committed, so nothing was tested"
	case dependencies == 0:
		result.Doubt = "no read shows how any two transactions are ordered, so nothing was tested"
	case untimed > 0 && result.Level == anomaly.StrictSerializable:
		result.Doubt = fmt.Sprintf("strict-serializable needs to know when each transaction began, and the history has no "+
			"invocation for %d of %d; add the invocations, or give --consistency serializable", untimed, committed)
	}
	return result, nil
}

// stepsByKey lists each key's steps in order, so that those of one transaction stand together.
func (a *analysis) stepsByKey() [][]stepID {
	counts := make([]int32, len(a.keys))
	for i := range a.steps {
		counts[a.steps[i].key]++
	}
	byKey, room := make([][]stepID, len(a.keys)), make([]stepID, len(a.steps))
	for id, count := range counts {
		byKey[id], room = room[:0:count], room[count:]
	}
	for i := range a.steps {
		id := a.steps[i].key
		byKey[id] = append(byKey[id], stepID(i))
	}
	return byKey
}

// linkRealTime leads from each acknowledged transaction to all that began later, along a chain of waypoints.
func (a *analysis) linkRealTime() {
	var ends []int32
	var first cycles.Node
	for i := range a.txns {
		t := &a.txns[i]
		if !t.committed || t.Bare {
			continue
		}
		if endedBefore := sort.Search(len(ends), func(i int) bool { return ends[i] > t.Begin.Position }); endedBefore > 0 {
			a.graph.Link(first+cycles.Node(endedBefore-1), cycles.Node(i), cycles.Onward)
		}
		if t.Outcome != history.OK {
			continue // it may have taken effect at any later time
		}
		waypoint := a.graph.Waypoint()
		a.graph.Link(cycles.Node(i), waypoint, cycles.RealTime)
		if len(ends) == 0 {
			first = waypoint
		} else {
			a.graph.Link(waypoint-1, waypoint, cycles.Onward)
		}
		ends = append(ends, t.End.Position)
	}
}

// report lists the findings, first those that rule out the most levels.
func (a *analysis) report(result *anomaly.Result, found []cycles.Cycle) {
	weakest := map[string]anomaly.Level{}
	result.Findings = a.findings.InOrder(directAnomalies...)
	for _, f := range result.Findings {
		weakest[f.Name] = weakestAgainst(f.Name)
	}
	for _, cycle := range found {
		result.Findings = append(result.Findings, a.explainCycle(cycle))
		weakest[cycle.Class().String()] = weakestAgainstCycle(cycle.Class())
	}
	slices.SortStableFunc(result.Findings, func(x, y anomaly.Finding) int { return cmp.Compare(weakest[x.Name], weakest[y.Name]) })
	for i := range result.Findings {
		f := &result.Findings[i]
		f.Allowed = weakest[f.Name] > result.Level
		result.RulesOut = cmp.Or(result.RulesOut, weakest[f.Name])
	}
}
