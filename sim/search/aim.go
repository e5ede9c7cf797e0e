package search

import (
	"cmp"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nodes/replica/core"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/sim"
	"github.com/faultline-harness/faultline/sim/audit"
)

// Events of the protocol trigger faults in this way: a script is run, one of the
// moments at which a rule fired is picked, and a fault is added that strikes that
// node just then. The simulator repeats itself up to there, so the fault lands where
// it was aimed. The result is a plain timed plan, which anything can shrink and replay.

// A moment is when a rule fired at a node, in the instance of that index.
type moment struct {
	at             time.Duration
	node, instance int
	rule           core.Rule
}

// When a fault strikes after its moment: within the sync of the commit that follows,
// or once that commit's messages have left.
const (
	beforeSending = 100 * time.Microsecond
	afterSending  = 4 * time.Millisecond
)

// pickMoment draws a rule, and then one of its moments from the given time on. So a
// rule that fired once is as likely as one that fired all the time.
func (d drawer) pickMoment(all []moment, from time.Duration) (picked moment, ok bool) {
	var seen [ruleSlots]int
	var byRule [ruleSlots]moment
	for _, m := range all {
		if m.at >= from && m.at < (duration-Delta).Std() {
			seen[m.rule]++
			if d.IntN(seen[m.rule]) == 0 {
				byRule[m.rule] = m
			}
		}
	}
	rules := 0
	for rule, count := range seen {
		if count > 0 {
			rules++
			if d.IntN(rules) == 0 {
				picked = byRule[rule]
			}
		}
	}
	return picked, rules > 0
}

// momentsOf turns broken invariants into moments, each invariant standing for a rule.
func momentsOf(breaches []audit.Breach, instances int) []moment {
	var all []moment
	for _, b := range breaches {
		if b.Key >= 1 && b.Key <= int64(instances) {
			all = append(all, moment{at: b.At, node: b.Node, instance: int(b.Key - 1), rule: core.Rule(b.Invariant)})
		}
	}
	return all
}

// aim adds to a script a fault that strikes at a moment, and at times a call after it.
func (d drawer) aim(s *script, m moment) {
	at := plan.Duration(m.at + oneOf(d, beforeSending, afterSending))
	if len(s.faults) >= maxFaults {
		s.faults = slices.Delete(slices.Clone(s.faults), 0, 1)
	}
	s.faults = append(slices.Clip(s.faults), d.faultOn(m.node, at)...)
	if calls := s.instances[m.instance]; d.IntN(3) == 0 && len(calls) <= len(d.names) {
		later := call{at: min(at+d.within(0, 6*Delta), duration-grain), node: d.IntN(len(d.names)), value: d.nearValue(calls)}
		s.instances[m.instance] = append(slices.Clip(calls), later)
	}
}

// faultOn draws a fault around one node that takes effect at the given time.
func (d drawer) faultOn(node int, effect plan.Duration) []plan.Step {
	step := plan.Step{Fault: oneOf(d, d.kinds...)}
	if kind, ok := d.linkKind(); ok && nemesis.Of(step.Fault).OnLinks {
		step.Fault = kind
	}
	step.At = max(effect-plan.Duration(sim.TimeToApply(step)), 0)
	step.For = d.length(step.At)
	if nemesis.Of(step.Fault).OnLinks {
		step.Links = d.linksAround(node, step.Fault)
		return []plan.Step{step}
	}
	var others []string
	odds := oneOf(d, 0, 0, 0.5, 1)
	for i, name := range d.names {
		if i == node || d.Float64() < odds {
			step.Nodes = append(step.Nodes, name)
		} else {
			others = append(others, name)
		}
	}
	kind := nemesis.Of(step.Fault)
	step.Torn = kind.Takes(plan.TornKey) && d.IntN(2) == 0
	if kind.Takes(plan.DamageKey) || kind.Takes(plan.FailureKey) {
		shape := oneOf(d, d.shapes(step.Fault)...)
		step.Damage, step.Failure = shape.Damage, shape.Failure
	}
	if len(others) == 0 || d.IntN(4) != 0 {
		return []plan.Step{step}
	}
	return []plan.Step{step, d.outlast(step, others)}
}

// outlast returns the same fault on other nodes, for longer. The first step's nodes
// then come back alone, with nobody to tell them what they have lost.
func (d drawer) outlast(first plan.Step, others []string) plan.Step {
	length := min(first.For+d.within(4*Delta, 16*Delta), duration-first.At)
	return plan.Step{At: first.At, For: length, Fault: first.Fault, Nodes: others, Damage: first.Damage, Failure: first.Failure}
}

// linksAround spoils some or all of the links that leave a node, that reach it, or both.
func (d drawer) linksAround(node int, kind plan.Fault) []plan.Link {
	typical := nemesis.Of(kind).Typical
	effect := cmp.Or(typical, d.effect(typical.Cut || edits(kind) == nemesis.AnyDelayOrCut && d.IntN(3) != 0))
	peers := slices.DeleteFunc(d.Perm(len(d.names)), func(peer int) bool { return peer == node })
	if d.IntN(2) == 0 {
		peers = peers[:1+d.IntN(len(peers))]
	}
	const outward, inward = 1, 2
	ways := oneOf(d, outward, inward, outward|inward)
	var links []plan.Link
	for _, peer := range peers {
		if ways&outward != 0 {
			links = append(links, d.link(node, peer, effect))
		}
		if ways&inward != 0 {
			links = append(links, d.link(peer, node, effect))
		}
	}
	return links
}

// trigger draws a file operation for a power cut to wait for, or none.
func (d drawer) trigger() *plan.Trigger {
	if d.IntN(3) == 0 {
		return nil
	}
	t := &plan.Trigger{On: plan.OnSync, Count: oneOf(d, 1, 1, 2, 3), Hold: oneOf(d, 0, grain, Delta, 3*Delta), Within: 6 * Delta}
	if d.IntN(2) == 0 {
		t.On, t.InRecovery = oneOf(d, fileEvents...), d.IntN(4) == 0
	}
	return t
}
