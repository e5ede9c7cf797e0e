package nemesis

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
)

// The labels of an upgrade's steps.
const (
	rolling     = "rolling"
	rollingBack = "rolling back"
)

var upgrade = Kind{
	Name: plan.Upgrade, Hint: "restart nodes, one by one, on a second binary or image; only by name",
	Weight: 1, Shapes: Shapes(rolling), Draw: drawUpgrade,
	Holds: State{Down: true},
	Verb:  "restart", Details: func(step plan.Step) string { return "on " + versionOf(step) },
	Story: func(step plan.Step, agree func(one, many string) string) (began, ended string) {
		return agree("is killed.", "are killed."), agree("restarts", "restart") + " on " + versionOf(step) + "."
	},
	Needs: needSecondVersion, Uses: SecondVersion, Keys: []plan.Key{plan.BackKey}, Inject: injectUpgrade,
}

func versionOf(step plan.Step) string {
	if step.Back {
		return "the first version"
	}
	return "the second version"
}

func needSecondVersion(name string, node nodes.Spec) error {
	if node.Upgrade != nil {
		return nil
	}
	return fmt.Errorf(`the upgrade fault needs a second version of %s; give its "binary" or "image" under "upgrade" in the `+
		"system file or, for a built-in protocol, name another harness with --upgrade-from", name)
}

// drawUpgrade spreads one pass over the nodes across the kind's episodes, so that other faults strike while
// versions are mixed. With the way back, passes go to and fro for as long as there are episodes.
func drawUpgrade(d *Drawer, _ string, length time.Duration) []plan.Step {
	restarts := d.Nodes
	if d.UpgradeBack {
		restarts = max(2*d.Nodes, d.Turns)
	}
	upTo := func(turn int) int { return (turn*restarts + d.Turns - 1) / d.Turns }
	first, count := upTo(d.Turn), upTo(d.Turn+1)-upTo(d.Turn)
	steps := make([]plan.Step, count)
	for i := range steps {
		each := length / time.Duration(count)
		steps[i] = plan.Step{
			At: plan.Duration(time.Duration(i) * each), For: share(each, 0.5), Label: rolling, Wait: true,
			Nodes: []string{d.Order[(first+i)%d.Nodes]}, Back: (first+i)/d.Nodes%2 == 1,
		}
		if steps[i].Back {
			steps[i].Label = rollingBack
		}
	}
	return steps
}

type upgrades struct{ cluster nodes.Upgrader }

func injectUpgrade(cluster Cluster) (Hooks, error) {
	able, ok := cluster.(nodes.Upgrader)
	if !ok {
		return Hooks{}, errors.New("this cluster cannot change its nodes' versions")
	}
	u := upgrades{able}
	return Hooks{Apply: u.choose, Confirm: u.confirm}, nil
}

func (u upgrades) wanted(strike Strike, node int) string {
	first, second := u.cluster.Versions(node)
	if strike.Step.Back {
		return first
	}
	return second
}

func (u upgrades) choose(_ context.Context, strike Strike) (string, error) {
	strike.Findings.Missed = true
	for _, node := range strike.Nodes {
		had, err := u.cluster.Version(node)
		if err != nil {
			return "", err
		}
		strike.Findings.Missed = strike.Findings.Missed && had == u.wanted(strike, node)
	}
	return "", atOnce(strike.Nodes, func(node int) error { return u.cluster.ChooseVersion(node, !strike.Step.Back) })
}

func (u upgrades) confirm(_ context.Context, strike Strike) (string, error) {
	return fromEach(strike.Nodes, func(node int) (string, error) {
		digest, err := u.cluster.Version(node)
		if wanted := u.wanted(strike, node); err == nil && digest != wanted {
			err = fmt.Errorf("it should run %.19s, but runs %.19s", wanted, digest)
		}
		return fmt.Sprintf("runs %.19s", digest), err
	})
}
