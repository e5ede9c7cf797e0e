package nemesis

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/faultline-harness/faultline/plan"
)

// A Drawer makes the random choices of a schedule.
type Drawer struct {
	*rand.Rand
	Nodes int
	// Delta is the scale of delays.
	Delta time.Duration
	// Turn is the number of the episode that is being drawn, from 0, among the Turns of its kind.
	Turn, Turns int
	// Order names all nodes, in an order that is the same for every episode of a kind.
	Order []string
	// Damage lists the kinds of damage that were asked for, if any were.
	Damage []plan.DamageKind
	// UpgradeBack asks for an upgrade to be undone.
	UpgradeBack bool
}

// Scaled returns a time between low×unit and high×unit, in whole milliseconds and never zero.
func (d *Drawer) Scaled(unit time.Duration, low, high float64) time.Duration {
	drawn := time.Duration(float64(unit) * (low + d.Float64()*(high-low)))
	return max(drawn.Round(time.Millisecond), time.Millisecond)
}

// spread returns whole milliseconds from least to most, spread evenly over the orders of magnitude.
func (d *Drawer) spread(least, most time.Duration) plan.Duration {
	drawn := float64(least) * math.Pow(float64(most)/float64(least), d.Float64())
	return plan.Duration(time.Duration(drawn).Round(time.Millisecond))
}

// Shuffled returns the names of all nodes in a fresh order.
func (d *Drawer) Shuffled() []string {
	names := plan.NodeNames(d.Nodes)
	d.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
	return names
}
