package run

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/parallel"
	"github.com/faultline-harness/faultline/internal/run/starvation"
	"github.com/faultline-harness/faultline/internal/self/idle"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/systems"
	"github.com/faultline-harness/faultline/workloads/driver"
)

// recover waits for every node, demands progress, and then compares the nodes.
func (r *session) recover(ctx context.Context, h *host) {
	r.display.Say("all faults are healed; making the last calls")
	r.starved = starvation.Watch(ctx, r.lostTime)
	began := time.Now()
	standings := r.awaitNodes(ctx, h)
	up := make([]bool, len(standings))
	for node, standing := range standings {
		up[node] = standing != driver.Down
	}
	if len(r.unready) > 0 || ctx.Err() != nil {
		waited := time.Since(began)
		if checker.AssertionsCheck(r.lives(), r.inside()).Verdict == checker.Violation {
			waited += r.plan.Workload.Recovery.Std() // the verdict is certain, so the reads get little time
		}
		h.Salvage(ctx, up, waited)
		return
	}
	h.healed = h.Now()
	h.Record(history.Healed.Event(history.Int(int64(r.plan.Workload.Recovery))))
	if excused := r.excuse(standings); len(excused) > 0 {
		h.Record(history.Excused.Event(nemesis.Words(excused)))
	}
	var leftOut history.Value
	noTurns := ""
	if slices.Max(standings) != driver.Whole || r.nemesis.Unhealed() != "" {
		noTurns = "faults have left some node harmed"
	}
	limit := r.plan.Workload.Recovery.Std()
	if !h.Finish(ctx, standings) {
		limit = min(limit, r.subject.Defaults.Hold) // the nodes have had the bound to come together
		noTurns = "the last calls were given up"
		leftOut = history.Text("the last calls were given up before every key was read, and a new change was read back")
	}
	if excuse := cmp.Or(r.nemesis.Unhealed(), h.overtime.excused()); excuse != "" {
		h.Record(history.Slow.Event(history.Text(excuse)))
	}
	if ctx.Err() == nil {
		h.Record(history.End.Event(leftOut))
		r.compareNodes(ctx, h, limit, noTurns)
	}
}

// lastReadsFallShort judges the history so far, and reports whether a read after healing shows an anomaly.
func (h *host) lastReadsFallShort(ctx context.Context) bool {
	var anomalies []checker.Anomaly
	for _, check := range h.violationsSoFar(ctx, 0) {
		anomalies = append(anomalies, check.Findings.Forbidden()...)
	}
	short := slices.ContainsFunc(anomalies, func(anomaly checker.Anomaly) bool {
		// A cycle that shows a loss need not pass the final read.
		return anomaly.Name == "lost" && anomaly.Witness.Cycle != nil ||
			slices.ContainsFunc(anomaly.Witness.Ops, func(op checker.Op) bool { return time.Duration(op.Time) >= h.healed })
	})
	if short && !h.toldOfLag {
		h.toldOfLag = true
		h.display.Say(fmt.Sprintf("the last reads fall short; giving replicas up to %v to catch up", h.plan.Workload.Recovery))
	}
	return short
}

// awaitNodes waits until each node is ready, or will not be. One whose disk was harmed need not
// come back, as long as some node is left to take calls.
func (r *session) awaitNodes(ctx context.Context, h *host) []driver.Standing {
	standings := make([]driver.Standing, r.plan.System.Nodes)
	failures, harmed := make([]error, len(standings)), make([]bool, len(standings))
	disks, keepsDisks := r.cluster.(nodes.DiskKeeper)
	_ = parallel.Each(standings, func(node int, _ driver.Standing) error { // each failure is noted
		if harmed[node] = keepsDisks && disks.Harm(node).Lasting; harmed[node] {
			standings[node] = driver.Excused
			r.mishap(r.cluster.Restart(node))
		}
		hasStarted := r.hasStarted(h, node)
		if harmed[node] || keepsDisks && disks.Harm(node).Mendable {
			hasStarted = func() bool { return false } // it is started once more
		}
		if failures[node] = r.awaitHealed(ctx, node, hasStarted); failures[node] != nil {
			standings[node] = driver.Down
		}
		return nil
	})
	someoneIsLeft := slices.ContainsFunc(r.subject.Callable, func(node int) bool { return failures[node] == nil })
	for node, err := range failures {
		switch {
		case err == nil || ctx.Err() != nil:
		case !harmed[node]:
			r.unready = append(r.unready, err.Error())
		case !someoneIsLeft:
			r.unready = append(r.unready, err.Error()+", and no node is left to read from. After harm to its disk, that is no violation")
		}
	}
	return standings
}

// hasStarted reports whether a node is past its last start: it has served since, or has had the time that a start may take.
func (r *session) hasStarted(h *host, node int) func() bool {
	name, restarted := plan.NodeName(node), time.Duration(-1)
	for _, evidence := range r.nemesis.Evidence() {
		if evidence.Down && slices.Contains(evidence.Nodes, name) {
			restarted = max(restarted, evidence.End.Std())
		}
	}
	return func() bool {
		return len(r.record.DeathsOf(name)) == 0 && (h.meter.LastAt(name) > restarted || h.Now()-restarted > r.subject.Nodes[node].Limit)
	}
}

// awaitHealed is awaitRecovery, but gives up on a node that has started once it has had the time to recover.
// Time in which somebody was starved does not count.
func (r *session) awaitHealed(ctx context.Context, node int, hasStarted func() bool) error {
	// A system may be unready for an election or two, however soon it answers after that.
	began, patience := time.Now(), max(r.plan.Workload.Recovery.Std(), 2*r.subject.Defaults.Hold)
	waiting, stop := context.WithCancel(ctx)
	var watching sync.WaitGroup
	defer watching.Wait()
	defer stop()
	watching.Go(func() {
		for idle.For(waiting, patience/20) {
			if r.starved.Since(began).Fair >= patience && hasStarted() {
				stop()
			}
		}
	})
	err := r.awaitRecovery(waiting, node)
	if err == nil || waiting.Err() == nil || ctx.Err() != nil {
		return err
	}
	if err = r.askReady(ctx, node); err != nil {
		return fmt.Errorf("%s was not ready within %v of healing: %w", plan.NodeName(node), patience, err)
	}
	return nil
}

// awaitRecovery is awaitReady for a node that a fault may have damaged. Some notice that and refuse all calls,
// but do not stop. Such a node has its files put right too, after a third of the time for recovery.
func (r *session) awaitRecovery(ctx context.Context, node int) error {
	if disks, able := r.cluster.(nodes.DiskKeeper); able && disks.Harm(node).Mendable {
		early, stop := context.WithTimeout(ctx, r.plan.Workload.Recovery.Std()/3)
		defer stop()
		if err := r.awaitReady(early, node); err == nil || ctx.Err() != nil {
			return err
		}
		r.mishap(disks.Mend(node))
	}
	return r.awaitReady(ctx, node)
}

// excuse names the nodes of which no answer is demanded: those that were harmed or, if too few others are left, all.
func (r *session) excuse(standings []driver.Standing) (names []string) {
	for node, standing := range standings {
		if standing != driver.Whole {
			names = append(names, plan.NodeName(node))
		}
	}
	tolerated := (len(standings) - 1) / 2
	if systems.IsProtocol(r.plan.System.Name) {
		tolerated = r.plan.System.F
	}
	if len(names) <= tolerated {
		return names
	}
	for node := range standings {
		standings[node] = max(standings[node], driver.Excused)
	}
	return plan.NodeNames(len(standings))
}
