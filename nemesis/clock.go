package nemesis

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/faultline-harness/faultline/internal/text/plural"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/agent/clock"
	"github.com/faultline-harness/faultline/plan"
)

// The shapes of clock.
const (
	jumpForward = "jump forward"
	jumpBack    = "jump back"
	strobe      = "strobe"
	drift       = "drift"
)

var clockSkew = Kind{
	Name: plan.Clock, Hint: "one node's wall clock jumps, strobes or drifts; only by name",
	Weight: 1, Shapes: Shapes(jumpForward, jumpBack, strobe, drift), Favoured: 2, Draw: drawClock,
	Verb: "skew the clock of", Details: func(step plan.Step) string { return describeSkew(*step.Skew) },
	Story: func(step plan.Step, agree func(one, many string) string) (began, ended string) {
		began = agree("has a wrong clock: ", "have wrong clocks: ") + describeSkew(*step.Skew) + "."
		return began, agree("has", "have") + " the true time again."
	},
	Keys: []plan.Key{plan.SkewKey}, Check: checkSkew, Inject: injectClock,
}

func drawClock(d *Drawer, shape string, length time.Duration) []plan.Step {
	// Most jumps outlast any lease or timeout.
	jump := d.spread(10*time.Second, 6*time.Hour)
	if d.IntN(4) == 0 {
		jump = d.spread(4*time.Millisecond, 10*time.Second)
	}
	skew := new(plan.Skew)
	switch shape {
	case jumpForward:
		skew.Jump = jump
	case jumpBack:
		skew.Jump = -jump
	case strobe:
		skew.Jump, skew.Strobe = jump*plan.Duration(1-2*d.IntN(2)), d.spread(2*time.Millisecond, 500*time.Millisecond)
	case drift:
		skew.Drift = []float64{-0.9, -0.5, -0.1, 0.1, 1, 4}[d.IntN(6)]
	}
	step := DrawNodes(d, []string{leader, one}[d.IntN(2)], length)[0]
	step.Label, step.Skew = shape, skew
	return []plan.Step{step}
}

func describeSkew(s plan.Skew) string {
	var parts []string
	if s.Jump > 0 {
		parts = append(parts, fmt.Sprintf("%v ahead", s.Jump))
	} else if s.Jump < 0 {
		parts = append(parts, fmt.Sprintf("%v behind", -s.Jump))
	}
	if s.Strobe > 0 {
		parts = append(parts, fmt.Sprintf("off and on every %v", s.Strobe))
	}
	if s.Drift != 0 {
		parts = append(parts, fmt.Sprintf("at %.4g times the true speed", 1+s.Drift))
	}
	return strings.Join(parts, ", ")
}

type clockSkews struct {
	cluster nodes.ClockSetter
	open    []openSkew
}

type openSkew struct {
	clock.Skew
	strike Strike
}

func injectClock(cluster Cluster) (Hooks, error) {
	able, ok := cluster.(nodes.ClockSetter)
	if !ok {
		return Hooks{}, errors.New("this cluster cannot set its nodes' clocks")
	}
	c := &clockSkews{cluster: able}
	return Hooks{Apply: c.begin, Restarted: c.prove, Heal: c.end}, able.TryClock()
}

// settingOf composes the open skews of a node.
func (c *clockSkews) settingOf(node int) clock.Setting {
	var setting clock.Setting
	for _, open := range c.open {
		if slices.Contains(open.strike.Nodes, node) {
			setting = append(setting, open.Skew)
		}
	}
	return setting
}

func (c *clockSkews) set(nodes []int) error {
	return atOnce(nodes, func(node int) error { return c.cluster.SetClock(node, c.settingOf(node)) })
}

func (c *clockSkews) begin(ctx context.Context, strike Strike) (string, error) {
	skew := clock.Skew{ID: strike.Seed, Began: time.Now(), Skew: *strike.Step.Skew}
	c.open, strike.Findings.Missed = append(c.open, openSkew{skew, strike}), true
	if err := c.set(strike.Nodes); err != nil {
		return "", err
	}
	// A drift counts from when the clock was set, which on a busy engine is seconds after it was asked for.
	c.open[len(c.open)-1].Began = time.Now()
	return c.prove(ctx, strike)
}

func (c *clockSkews) prove(_ context.Context, strike Strike) (string, error) {
	var met atomic.Bool
	seen, err := fromEach(strike.Nodes, func(node int) (string, error) {
		reading, err := c.cluster.ReadClock(node)
		if err != nil || reading.Processes == 0 {
			return "was down", err
		}
		met.Store(true)
		return fmt.Sprintf("reads the time off by %s, in %s", reading, plural.Count(reading.Processes, "process")),
			reading.Matches(c.settingOf(node))
	})
	strike.Findings.Missed = strike.Findings.Missed && !met.Load()
	return seen, err
}

func (c *clockSkews) end(ctx context.Context, strike Strike) (string, error) {
	// By now a drift has had its time, and the node may have new processes.
	_, lasted := c.prove(ctx, strike)
	c.open = slices.DeleteFunc(c.open, func(open openSkew) bool { return open.ID == strike.Seed })
	err := c.set(strike.Nodes)
	if err == nil {
		_, err = c.prove(ctx, Strike{Nodes: strike.Nodes, Findings: new(Findings)})
	}
	return "", errors.Join(lasted, err)
}

const (
	leastSkew = plan.Duration(time.Millisecond)
	maxJump   = plan.Duration(10 * 365 * 24 * time.Hour)
	maxStrobe = plan.Duration(24 * time.Hour)
	minDrift  = 0.001
	maxDrift  = 10
)

func checkSkew(s plan.Step) error {
	k := s.Skew
	if k == nil {
		return errors.New(`clock needs "skew", such as {"jump": "-30s"}`)
	}
	switch jump := max(k.Jump, -k.Jump); {
	case k.Jump == 0 && k.Drift == 0:
		return plan.Flawf("/skew", `give a "jump" or a "drift"`)
	case k.Jump != 0 && (jump < leastSkew || jump > maxJump):
		return plan.Flawf("/skew/jump", "must be from %v to %v, forward or back", leastSkew, maxJump)
	case k.Strobe != 0 && k.Jump == 0:
		return plan.Flawf("/skew/strobe", `needs a "jump", which it turns off and on`)
	case k.Strobe != 0 && (k.Strobe < leastSkew || k.Strobe > maxStrobe):
		return plan.Flawf("/skew/strobe", "must be from %v to %v", leastSkew, maxStrobe)
	case k.Drift != 0 && !(k.Drift >= -1 && k.Drift <= maxDrift && max(k.Drift, -k.Drift) >= minDrift):
		return plan.Flawf("/skew/drift", "must be from -1, a clock that stands still, to %d, and at least %v either way", maxDrift, minDrift)
	}
	return nil
}
