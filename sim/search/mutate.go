package search

import (
	"slices"

	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
)

// varyFaults returns the faults with a few small changes, or with none.
func (d drawer) varyFaults(parent scenario) []plan.Step {
	faults := slices.Clone(parent.faults)
	for range d.IntN(5) {
		choice := d.IntN(12)
		if len(faults) == 0 || choice == 0 {
			faults = d.addFault(faults, parent.calls)
			continue
		}
		switch i := d.IntN(len(faults)); {
		case choice == 1:
			faults = slices.Delete(faults, i, i+1)
		case choice == 2 || nemesis.Of(faults[i].Fault).OnLinks && edits(faults[i].Fault) == nemesis.NoEdits:
			d.retime(faults, i)
		case nemesis.Of(faults[i].Fault).OnLinks:
			d.relink(&faults[i])
		case choice < 6 && takesTrigger(faults[i].Fault):
			faults[i].Trigger, faults[i].Torn = d.trigger(), d.IntN(2) == 0
		case choice%2 == 0:
			d.retime(faults, i)
		default:
			d.retarget(&faults[i])
		}
	}
	return faults
}

// swapNodes lets another node play the first one's part. The same race then has
// another leader, and with it another quorum.
func (d drawer) swapNodes(parent scenario) *scenario {
	other := d.IntN(len(d.names))
	child := scenario{setting: parent.setting, faults: slices.Clone(parent.faults), calls: slices.Clone(parent.calls)}
	for i, step := range child.faults {
		step.Leader = d.names[0]
		child.faults[i] = step.WithLeader(d.names[other])
	}
	for i, c := range child.calls {
		if c.node == 0 || c.node == other {
			child.calls[i].node = other - c.node
		}
	}
	return &child
}

// addFault lets the new fault begin near one of the calls, where it can matter.
func (d drawer) addFault(faults []plan.Step, calls []call) []plan.Step {
	if len(d.kinds) == 0 || len(faults) >= maxFaults {
		return faults
	}
	at := min(oneOf(d, calls...).at+d.within(-warmUp, 8*Delta), duration-grain)
	for _, step := range d.fault(oneOf(d, d.kinds...)) {
		step.At = at
		step.For = min(step.For, duration-step.At)
		faults = append(faults, step)
	}
	return faults
}

// shift returns a change of time that is more often small than large.
func (d drawer) shift() plan.Duration {
	reach := oneOf(d, 2*grain, Delta, 4*Delta)
	return d.within(-reach, reach)
}

// retime moves the start or the end of a fault. Power cuts that begin together are
// one instant, and stay so.
func (d drawer) retime(faults []plan.Step, i int) {
	moved := faults[i]
	if d.IntN(2) == 0 {
		faults[i].For = min(max(moved.For+d.shift(), grain), duration-moved.At)
		return
	}
	shift := d.shift()
	for j, step := range faults {
		if j == i || step.At == moved.At && step.Fault == moved.Fault && takesTrigger(step.Fault) {
			ends := moved.At + min(step.For, moved.For)
			faults[j].At = max(min(step.At+shift, ends-grain), 0)
			faults[j].For = step.At + step.For - faults[j].At
		}
	}
}

// relink changes a step that lists each link on its own: mostly one link,
// and now and then several, or all that leave a node or reach it.
func (d drawer) relink(step *plan.Step) {
	nodes := d.Perm(len(d.names))
	node, peers, outward := nodes[0], nodes[1:], d.IntN(2) == 0
	links := slices.Clone(step.Links)
	switch d.IntN(8) {
	case 0:
		links = slices.DeleteFunc(links, func(plan.Link) bool { return d.IntN(4) == 0 })
	case 1, 2:
		shift := d.shift()
		for _, peer := range peers {
			links = d.changeLink(links, node, peer, outward, func(old plan.Effect) plan.Effect {
				return plan.Effect{Delay: min(max(old.Delay+shift, 0), slowest)}
			})
		}
	default:
		links = d.changeLink(links, node, peers[0], outward, func(old plan.Effect) plan.Effect {
			if old != (plan.Effect{}) && d.IntN(2) == 0 {
				return plan.Effect{}
			}
			return d.effect(edits(step.Fault) == nemesis.AnyDelayOrCut && d.IntN(12) == 0)
		})
	}
	if len(links) > 0 {
		step.Links = links
	}
}

type effectChange func(old plan.Effect) plan.Effect

func (d drawer) changeLink(links []plan.Link, from, to int, outward bool, change effectChange) []plan.Link {
	if !outward {
		from, to = to, from
	}
	var old plan.Effect
	joinsThem := func(l plan.Link) bool { return l.From[0] == d.names[from] && l.To[0] == d.names[to] }
	if i := slices.IndexFunc(links, joinsThem); i >= 0 {
		old = links[i].Effect
		links = slices.Delete(links, i, i+1)
	}
	if effect := change(old); effect != (plan.Effect{}) {
		links = append(links, d.link(from, to, effect))
	}
	return links
}

// retarget adds a node to those that a fault hits, or spares one.
func (d drawer) retarget(step *plan.Step) {
	name := oneOf(d, d.names...)
	nodes := slices.DeleteFunc(slices.Clone(step.Nodes), func(other string) bool { return other == name })
	if len(nodes) == len(step.Nodes) {
		nodes = append(nodes, name)
	}
	slices.SortFunc(nodes, func(a, b string) int { return plan.NodeIndex(a) - plan.NodeIndex(b) })
	if len(nodes) > 0 {
		step.Nodes = nodes
	}
}

// varyCalls returns an instance's calls with a few small changes.
func (d drawer) varyCalls(parent []call) []call {
	calls := append(make([]call, 0, len(parent)+2), parent...)
	n := len(d.names)
	for range 1 + d.IntN(3) {
		i := d.IntN(len(calls))
		switch c := &calls[i]; d.IntN(9) {
		case 0:
			if len(calls) <= n {
				calls = append(calls, call{at: inWindow(c.at + d.shift()), node: d.IntN(n), value: d.nearValue(calls)})
			}
		case 1:
			if len(calls) > 1 {
				calls = slices.Delete(calls, i, i+1)
			}
		case 2:
			c.node = d.IntN(n)
		case 3:
			c.value = d.nearValue(calls)
		case 4:
			other := &calls[d.IntN(len(calls))]
			c.value, other.value = other.value, c.value
		case 5:
			exchangeValues(calls, c.value, oneOf(d, calls...).value)
		case 6:
			shift := d.shift()
			for j := range calls {
				calls[j].at = inWindow(calls[j].at + shift)
			}
		default:
			c.at = inWindow(c.at + d.shift())
		}
	}
	return calls
}

// exchangeValues turns the order of two values round, and keeps equal ones equal.
func exchangeValues(calls []call, a, b int64) {
	for i, c := range calls {
		if c.value == a || c.value == b {
			calls[i].value = a + b - c.value
		}
	}
}

func inWindow(at plan.Duration) plan.Duration { return min(max(at, warmUp), lastCall) }

// nearValue returns one of the values in use, or a neighbour. Only their order matters.
func (d drawer) nearValue(calls []call) int64 {
	return max(oneOf(d, calls...).value+oneOf[int64](d, -1, 0, 0, 1), 0)
}
