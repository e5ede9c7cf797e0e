package run

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/faultline-harness/faultline/internal/parallel"
	"github.com/faultline-harness/faultline/internal/text/plural"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nemesis/inject"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/docker"
	"github.com/faultline-harness/faultline/nodes/docker/engine"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/workloads"
	"github.com/faultline-harness/faultline/workloads/driver"
)

const readyAttempt = 2 * time.Second

// start brings the system to where it has answered a call.
func (r *session) start(ctx context.Context, engine *engine.Engine) (err error) {
	system := nodes.System{Nodes: r.subject.Nodes, Jobs: r.subject.Jobs, Subnet: r.subject.Subnet}
	options := docker.Options{
		Shaper: r.options.Shaper, ThroughAgents: r.options.ThroughAgents,
		Power:      slices.ContainsFunc(r.plan.Faults(), func(kind plan.Fault) bool { return nemesis.Of(kind).OwnDisk }),
		StrictDisk: r.plan.StrictDisk, Upgrade: slices.Contains(r.plan.Faults(), plan.Upgrade),
	}
	if r.cluster, err = r.rig.take(r.subject, system, options); err != nil {
		return err
	}
	agentsRun := r.cluster != nil
	if !agentsRun {
		if r.cluster, err = docker.New(engine, system, options); err != nil {
			return err
		}
	}
	r.setting.ID = r.cluster.ID()
	r.display.Say(fmt.Sprintf("run %s: starting %s of %s, seed %d, in %s",
		r.setting.ID, plural.Count(r.plan.System.Nodes, "node"), r.plan.System.Name, r.plan.Seed, r.dir))
	for _, note := range r.subject.Notes {
		r.display.Say("note: " + note)
	}
	if !agentsRun {
		if err := r.cluster.StartAgents(ctx); err != nil {
			return err
		}
	}
	r.describeCluster()
	versions := make(chan string, 1)
	go func() { versions <- r.cluster.AskVersions(ctx, r.subject.VersionArgs) }()
	defer func() { r.setting.Version = <-versions }()

	own := struckCluster{r.cluster, r}
	struck, network := inject.Nodes(own), inject.NewNetwork(r.cluster.Agents())
	if r.options.intercept != nil {
		struck, network = r.options.intercept(own, network)
	}
	if r.nemesis, err = r.newNemesis(struck, network); err != nil {
		return err
	}
	if err := r.nemesis.Prepare(ctx); err != nil {
		return err
	}
	if err := r.startSystem(ctx); err != nil {
		logs := filepath.Join(r.dir, store.LogsDir)
		return fmt.Errorf("%s did not start: %w\nThe logs are in %s", r.plan.System.Name, err, logs)
	}
	// A cluster that forgot its own set-up would never answer again, and so would
	// hide the writes that it lost.
	return r.cluster.SyncDisks(ctx)
}

// startSystem brings up the replicas, on agents that run, and their clients.
func (r *session) startSystem(ctx context.Context) error {
	if err := r.cluster.Boot(ctx, r.logs); err != nil {
		return err
	}
	workload, err := r.clientWorkload()
	if err != nil {
		return err
	}
	if r.callers, err = openCallers(ctx, r.subject, workload.Name, r.cluster, r.display); err != nil {
		return err
	}
	if err := r.admitMembers(); err != nil {
		return err
	}
	err = parallel.Each(r.callers.targets, func(i int, _ workloads.Target) error { return r.awaitReady(ctx, i) })
	if err == nil {
		err = r.awaitFirstAnswer(ctx, workload)
	}
	return cmp.Or(r.cluster.SurveyStart(), err) // a death explains whatever else went wrong
}

// clientWorkload returns the plan's workload or, for a script, the system's first.
func (r *session) clientWorkload() (*workloads.Workload, error) {
	workload, err := r.subject.Workload(r.plan.Workload.Name)
	if err == nil && workload.Scripted() {
		return r.subject.Workload(r.subject.Defaults.Workloads[0])
	}
	return workload, err
}

// upgraded follows the name of a node or a binary, where a result gives the digest of its second version.
const upgraded = " (upgraded)"

func (r *session) describeCluster() {
	r.setting.Shaper, r.setting.Route = r.cluster.Agents()[0].Info().Shaper, r.cluster.Route()
	r.setting.Images, r.setting.Binaries = map[string]string{}, map[string]string{}
	for i, node := range r.cluster.Nodes() {
		image := r.cluster.Image(i)
		r.setting.Images[node.Name] = image.ID
		if image.Packed != nil {
			r.setting.Binaries[path.Base(image.Packed.Program)] = image.Packed.Digest
		}
		if second := r.cluster.SecondImage(i); second.ID != "" {
			r.setting.Images[node.Name+upgraded] = second.ID
			if second.Packed != nil {
				r.setting.Binaries[path.Base(second.Packed.Program)+upgraded] = second.Packed.Digest
			}
		}
	}
}

// askReady asks a node once whether it serves.
func (r *session) askReady(ctx context.Context, node int) error {
	if err := r.cluster.Ready(ctx, node); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, readyAttempt)
	defer cancel()
	return r.subject.Ready(ctx, r.callers.targets[node], r.callers.clients[node])
}

// awaitReady polls a node until it serves, or has died. One that its restart policy brings back may keep dying
// for as long as the system may take to recover.
func (r *session) awaitReady(ctx context.Context, node int) error {
	name, limit, began := plan.NodeName(node), r.subject.Nodes[node].Limit, time.Now()
	deathsBefore := r.cluster.DeathsOf(node)
	return poll(ctx, limit, func(attempt int) (final bool, err error) {
		if err = r.askReady(ctx, node); err == nil {
			return true, nil
		}
		if attempt%8 == 7 {
			state, stateErr := r.cluster.State(node)
			switch {
			case stateErr != nil || !state.Running && !state.Returning:
				return true, errors.Join(fmt.Errorf("%s is not running", name), stateErr)
			case r.cluster.DeathsOf(node) > deathsBefore+2 && time.Since(began) > r.plan.Workload.Recovery.Std():
				return true, fmt.Errorf("%s does not stay up", name)
			}
		}
		return false, fmt.Errorf("%s was not ready within %v: %w", name, limit, err)
	})
}

// awaitFirstAnswer calls every node until one answers, so that faults do not
// begin while the system is still forming. It uses keys that no workload does,
// and so stays out of the history.
func (r *session) awaitFirstAnswer(ctx context.Context, workload *workloads.Workload) error {
	used := map[int64]bool{}
	for _, step := range r.plan.Steps {
		if step.Call != nil {
			used[step.Call.Key] = true
		}
	}
	key := int64(0)
	limit := slices.MaxFunc(r.subject.Nodes, func(a, b nodes.Spec) int { return cmp.Compare(a.Limit, b.Limit) }).Limit
	return poll(ctx, limit, func(int) (final bool, err error) {
		key--
		for used[key] {
			key--
		}
		op := workload.WarmUp(key, r.plan.Workload.OneKey)
		var answered atomic.Bool
		err = parallel.Each(r.subject.Callable, func(_, node int) error {
			_, err := driver.Invoke(ctx, r.callers.clients[node], op, max(r.subject.Defaults.Timeout, readyAttempt))
			answered.CompareAndSwap(false, err == nil)
			return err
		})
		if answered.Load() {
			return true, nil
		}
		if err := r.cluster.SurveyStart(); err != nil {
			return true, err
		}
		return false, fmt.Errorf("no %s succeeded within %v: %w", op.F, limit, err)
	})
}

// poll tries until an attempt is final or the limit has passed, and returns the last error.
func poll(ctx context.Context, limit time.Duration, try func(attempt int) (final bool, err error)) error {
	deadline := time.Now().Add(limit)
	for attempt := 0; ; attempt++ {
		final, err := try(attempt)
		if final || time.Now().After(deadline) {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(min(time.Duration(attempt+1)*10*time.Millisecond, 200*time.Millisecond)):
		}
	}
}
