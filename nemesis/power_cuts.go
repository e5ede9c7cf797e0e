package nemesis

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/faultline-harness/faultline/internal/text/plural"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/plan"
)

type powerSwitch interface {
	Cluster
	nodes.PowerCutter
}

// powerCuts makes the cuts of one run.
type powerCuts struct {
	cluster powerSwitch
	// struckAt marks the kinds of event at which a trigger has stopped a disk.
	struckAt map[plan.FileEvent]bool
	// frozen marks the nodes whose disks await their cut.
	frozen map[int]bool
	// writes counts those that all cuts have seen.
	writes atomic.Int64
	// missed holds, for the nodes that were audited, why a cut missed their state, or nil.
	missed map[int]error
}

func injectPower(cluster Cluster) (Hooks, error) {
	switchable, ok := cluster.(powerSwitch)
	if !ok {
		return Hooks{}, errors.New("this cluster cannot cut the power of its nodes")
	}
	p := &powerCuts{cluster: switchable, struckAt: map[plan.FileEvent]bool{}, frozen: map[int]bool{}, missed: map[int]error{}}
	return Hooks{Before: p.freeze, Apply: p.cut, Audit: p.audit}, nil
}

// victims lists, once each, the nodes of some steps.
func victims(steps ...plan.Step) (nodes []int) {
	for _, step := range steps {
		for _, name := range step.Nodes {
			nodes = append(nodes, plan.NodeIndex(name))
		}
	}
	slices.Sort(nodes)
	return slices.Compact(nodes)
}

// freeze makes one instant of all the cuts that begin together. The first of
// their steps does so for all.
func (p *powerCuts) freeze(ctx context.Context, strike Strike) (string, error) {
	if len(p.frozen) > 0 {
		return "", nil
	}
	steps := slices.DeleteFunc(slices.Clone(strike.Together), func(s plan.Step) bool { return s.Fault != plan.Power })
	for _, node := range victims(steps...) {
		p.frozen[node] = true
	}
	err := p.awaitTriggers(ctx, steps, strike.Seed)
	if err = errors.Join(err, atOnce(victims(steps...), p.cluster.FreezeDisk)); err != nil {
		return "", fmt.Errorf("the disks could not be stopped for the power cut: %w", err)
	}
	if err := atOnce(victims(steps...), p.cluster.Unplug); err != nil {
		return "", fmt.Errorf("the nodes could not be silenced for the power cut: %w", err)
	}
	return "", nil
}

// cutOne takes from a killed node what it had not synced.
func (p *powerCuts) cutOne(node int, seed int64, torn bool) (agent.Loss, error) {
	loss, err := p.cluster.CutPower(node, seed, torn)
	p.writes.Add(loss.Writes)
	return loss, err
}

// cut takes from the killed nodes what they had not synced.
func (p *powerCuts) cut(_ context.Context, strike Strike) (string, error) {
	// A node that an earlier step of this moment has cut has nothing left to lose.
	nodes := slices.DeleteFunc(slices.Clone(strike.Nodes), func(node int) bool { return !p.frozen[node] })
	losses := make([]agent.Loss, len(nodes))
	err := atOnce(nodes, func(node int) error {
		loss, err := p.cutOne(node, strike.Seed+int64(node), strike.Step.Torn)
		losses[slices.Index(nodes, node)] = loss
		if err == nil && !loss.Stopped {
			return errors.New("its disk had not stopped")
		}
		return err
	})
	var stops []string
	for i, node := range nodes {
		delete(p.frozen, node)
		loss := losses[i]
		strike.Findings.Seen = union(strike.Findings.Seen, loss.Events...)
		if loss.StoppedAt != "" {
			strike.Findings.StruckAt = union(strike.Findings.StruckAt, loss.StoppedAt)
			p.struckAt[loss.StoppedAt] = true
			stops = append(stops, fmt.Sprintf("the disk of %s stopped at %s %q", plan.NodeName(node), loss.StoppedAt, loss.StoppedFile))
		}
	}
	if err != nil {
		return "", fmt.Errorf("the power cut was not confirmed: %w", err)
	}
	if i := slices.IndexFunc(losses, func(loss agent.Loss) bool { return loss.UnclearSync != "" }); i >= 0 {
		return "", fmt.Errorf("%s changed %q both with write and through a mapping, and then called msync or fdatasync; "+
			"the disk cannot tell those apart, so it kept the whole file, which may hide a loss; "+
			"it can tell if the node syncs what it has written before it stores into the mapping, or calls fsync",
			plan.NodeName(nodes[i]), losses[i].UnclearSync)
	}
	if strike.Step.Trigger != nil && len(stops) == 0 {
		stops = []string{"the awaited file operation did not come, so the disks were stopped without it"}
	}
	return strings.Join(append(stops, describeLosses(losses)), "; "), nil
}

func union(events []plan.FileEvent, more ...plan.FileEvent) []plan.FileEvent {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(events, more))))
}

func describeLosses(losses []agent.Loss) string {
	var total agent.Loss
	for _, loss := range losses {
		total.Writes += loss.Writes
		total.Syncs += loss.Syncs
		total.HeldSyncs += loss.HeldSyncs
		total.Bytes += loss.Bytes
		total.Names += loss.Names
		total.Torn = total.Torn || loss.Torn
	}
	text := fmt.Sprintf("after %d writes and %d syncs, %d bytes and %d changes to names were lost",
		total.Writes, total.Syncs, total.Bytes, total.Names)
	if total.Torn {
		text += ", and a write was torn"
	}
	if total.HeldSyncs > 0 {
		text += "; " + plural.Count(int(total.HeldSyncs), "sync") + " never returned"
	}
	return text
}
