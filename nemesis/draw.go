// Package nemesis draws fault schedules from a seed. A fault is data from a pure
// function: it brings its own label and its own end, and touches nothing.
package nemesis

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/plan"
)

// Options says what to draw. The same Options give the same steps.
type Options struct {
	Seed  int64
	Nodes int
	// Faults are the kinds to draw. Each happens at least once, however short the
	// run, except that a single node has no links to harm.
	Faults   []plan.Fault
	Duration time.Duration
	// Hold is how long a fault typically lasts; one second if zero.
	Hold time.Duration
	// Delta is the scale of delays; 20 ms if zero.
	Delta time.Duration
}

// A kind draws the episodes of one kind of fault.
type kind struct {
	// weight is the kind's share of the episodes after each has had one.
	weight int
	// draw returns steps that lie within [0, length]. Turn counts the kind's
	// earlier episodes, so that it can take its shapes in order.
	draw func(d *drawer, turn int, length time.Duration) []plan.Step
}

// kinds is filled by the file of each fault.
var kinds = map[plan.Fault]kind{}

type drawer struct {
	*rand.Rand
	Options
	// orders holds each kind's order of shapes.
	orders map[plan.Fault][]int
}

// Draw returns a schedule, ordered by time. Faults on nodes and faults on links
// are drawn apart, and so overlap. All are healed before the run ends.
func Draw(options Options) []plan.Step {
	options.Hold = cmp.Or(options.Hold, time.Second)
	options.Delta = cmp.Or(options.Delta, 20*time.Millisecond)
	d := &drawer{
		Rand:    rand.New(rand.NewPCG(uint64(options.Seed), 0x6e656d65736973)),
		Options: options,
		orders:  map[plan.Fault][]int{},
	}
	var onNodes, onLinks []plan.Fault
	for _, fault := range plan.AllFaults() {
		switch {
		case !slices.Contains(options.Faults, fault):
		case !fault.OnNetwork():
			onNodes = append(onNodes, fault)
		case options.Nodes > 1:
			onLinks = append(onLinks, fault)
		}
	}
	// A restart takes time of its own, so nodes get longer rests than links.
	steps := append(d.track(onNodes, 1.0, 2.0), d.track(onLinks, 0.2, 0.7)...)
	slices.SortStableFunc(steps, func(a, b plan.Step) int { return cmp.Compare(a.At, b.At) })
	return steps
}

type episode struct {
	fault        plan.Fault
	rest, length time.Duration
}

// track lays episodes one after another, with rests between of so many Holds.
func (d *drawer) track(faults []plan.Fault, leastRest, mostRest float64) []plan.Step {
	if len(faults) == 0 {
		return nil
	}
	// The start is calm, so that there is state to lose.
	now := min(d.Hold/2, d.Duration/10)
	end := d.Duration - now
	deal := func(deck []plan.Fault) []episode {
		episodes := make([]episode, len(deck))
		for i, j := range d.Perm(len(deck)) {
			episodes[i] = episode{deck[j], d.scaled(d.Hold, leastRest, mostRest), d.scaled(d.Hold, 0.7, 1.5)}
		}
		return episodes
	}
	var weighted []plan.Fault
	for _, fault := range faults {
		weighted = append(weighted, slices.Repeat([]plan.Fault{fault}, kinds[fault].weight)...)
	}

	var steps []plan.Step
	turns := map[plan.Fault]int{}
	for episodes := squeeze(deal(faults), end-now); ; episodes = deal(weighted) {
		for _, e := range episodes {
			if now+e.rest+e.length > end {
				return steps
			}
			for _, step := range kinds[e.fault].draw(d, turns[e.fault], e.length) {
				step.Fault, step.At = e.fault, step.At+plan.Duration(now+e.rest)
				steps = append(steps, step)
			}
			turns[e.fault]++
			now += e.rest + e.length
		}
	}
}

// squeeze shortens episodes evenly until they fit into room.
func squeeze(episodes []episode, room time.Duration) []episode {
	var total time.Duration
	for _, e := range episodes {
		total += e.rest + e.length
	}
	if total > room {
		share := float64(room) / float64(total)
		for i, e := range episodes {
			episodes[i].rest = time.Duration(float64(e.rest) * share).Truncate(time.Millisecond)
			episodes[i].length = max(time.Duration(float64(e.length)*share).Truncate(time.Millisecond), 1)
		}
	}
	return episodes
}

// scaled returns from least to most times unit, in whole milliseconds and never zero.
func (d *drawer) scaled(unit time.Duration, least, most float64) time.Duration {
	drawn := time.Duration(float64(unit) * (least + d.Float64()*(most-least)))
	return max(drawn.Round(time.Millisecond), time.Millisecond)
}

// shuffled returns the names of all nodes in a fresh order.
func (d *drawer) shuffled() []string {
	names := plan.NodeNames(d.Nodes)
	d.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
	return names
}

// shape picks among count shapes: the first few in order, since they tell the
// most, and then the others in a drawn order, so that all come before any repeats.
func (d *drawer) shape(fault plan.Fault, turn, inOrder, count int) int {
	if d.orders[fault] == nil {
		order := make([]int, count)
		for i := range order {
			order[i] = i
		}
		rest := order[inOrder:]
		d.Shuffle(len(rest), func(i, j int) { rest[i], rest[j] = rest[j], rest[i] })
		d.orders[fault] = order
	}
	return d.orders[fault][turn%count]
}

// sorted returns a copy of names in the order of their numbers.
func sorted(names []string) []string {
	return slices.SortedFunc(slices.Values(names), func(a, b string) int {
		return cmp.Compare(plan.NodeIndex(a), plan.NodeIndex(b))
	})
}

// oneWay gives an effect to the links from some nodes to others, if there are any.
func oneWay(from, to []string, effect plan.Effect) []plan.Link {
	if len(from) == 0 || len(to) == 0 {
		return nil
	}
	return []plan.Link{{From: sorted(from), To: sorted(to), Effect: effect}}
}

func bothWays(these, those []string, effect plan.Effect) []plan.Link {
	return append(oneWay(these, those, effect), oneWay(those, these, effect)...)
}
