package run

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/run/agreement"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/systems"
	"github.com/faultline-harness/faultline/workloads"
	"github.com/faultline-harness/faultline/workloads/driver"
)

const (
	// leastDigestTimeout leaves room for a command to start.
	leastDigestTimeout = 3 * time.Second
	// turnLimit is how long the reads under one leader may take.
	turnLimit = 5 * time.Second
)

// comparison is the state of a run's search for nodes that differ.
type comparison struct {
	// digests is nil if the system has none. stopPolling returns once its last round is over.
	digests     *agreement.Digests
	stopPolling func()
	// removed holds the indexes of the nodes that were to be removed as members.
	removed sync.Map
	// oustings holds the times for which leaders were taken away.
	oustings []checker.Strike
}

// pollDigests begins to ask the nodes for their digests, if they have any.
func (r *session) pollDigests(h *host) {
	sources := r.digestSources()
	if len(sources) < 2 {
		if r.subject.Digest != nil {
			r.display.Say("note: only one node has a digest, so agreement is not checked")
		}
		return
	}
	digests := &agreement.Digests{
		Sources: sources, Record: h.Record, Withheld: r.subject.Withheld, Timeout: max(r.plan.Workload.Timeout.Std(), leastDigestTimeout),
	}
	polling, stop := context.WithCancel(h.calls)
	stopped := make(chan struct{})
	r.comparison.digests, r.comparison.stopPolling = digests, func() { stop(); <-stopped }
	r.inBackground(func(ctx context.Context) {
		defer close(stopped)
		digests.Poll(ctx, polling)
	})
}

// digestSources returns the nodes that have a digest: by the system's file if that gives one, and else by their clients.
func (r *session) digestSources() (sources []agreement.Source) {
	disks, keepsDisks := r.cluster.(nodes.DiskKeeper)
	for node, target := range r.callers.targets {
		digester, _ := r.callers.scouts[node].(workloads.Digester)
		if r.subject.Digest != nil {
			digester = r.subject.Digest.Of(target, func(ctx context.Context, command []string) (string, error) {
				if commander, able := r.cluster.(nodes.Commander); able {
					return commander.RunIn(ctx, node, command)
				}
				return "", errors.New("this backend cannot run the system's commands")
			})
		}
		if digester != nil {
			sources = append(sources, agreement.Source{
				Name: target.Node.Name, Digester: digester,
				Harmed: func() bool { return keepsDisks && disks.Harm(node).Lasting },
				Away:   func() bool { _, removed := r.comparison.removed.Load(node); return removed },
			})
		}
	}
	return sources
}

// compareNodes comes after the last calls, so that termination demands nothing of what it does.
// If those were given up or a node is harmed, noTurns says so. The limit is how long digests may take to meet.
func (r *session) compareNodes(ctx context.Context, h *host, limit time.Duration, noTurns string) {
	if digests := r.comparison.digests; digests != nil {
		if r.comparison.stopPolling(); digests.Supported() {
			if noTurns == "" && allRejoined(r.subject.Kinds, r.nemesis.Evidence()) {
				digests.FairSince = func(moment time.Time) time.Duration {
					return r.starved.Since(moment).Fair - r.plan.Workload.Settle.Std()
				}
			}
			digests.Finish(ctx, min(r.subject.Defaults.Hold, limit), limit, r.nudger())
			return
		}
	}
	_, readsLocally := r.callers.scouts[r.subject.Callable[0]].(workloads.LocalReader)
	if readsLocally || systems.IsProtocol(r.plan.System.Name) || r.plan.System.Nodes < 2 {
		return
	}
	r.leadInTurn(ctx, h, noTurns)
}

// allRejoined reports whether each member that a fault set out to remove was seen to be added again. One that was not cannot catch up.
func allRejoined(kinds nemesis.Kinds, evidence []nemesis.Evidence) bool {
	return !slices.ContainsFunc(evidence, func(e nemesis.Evidence) bool {
		return kinds.Of(e.Fault).Uses&nemesis.MemberChanges != 0 && !e.Proved && !e.Missed
	})
}

func (r *session) nudger() func(context.Context) {
	config, err := r.newDriverConfig()
	if err == nil {
		config.Workload, err = r.clientWorkload()
	}
	if err != nil {
		r.mishap(err)
		return func(context.Context) {}
	}
	return driver.Nudger(config)
}

// leadInTurn makes the last reads again under other leaders, if the system has a leader.
func (r *session) leadInTurn(ctx context.Context, h *host, noTurns string) {
	turns := &agreement.Turns{
		Record: h.Record, Election: r.subject.Defaults.Hold,
		Leader: func(ctx context.Context) (int, bool) {
			name := r.callers.leader(ctx)
			return plan.NodeIndex(name), name != ""
		},
		Read: func(ctx context.Context, node int) (int, bool) { return h.ReadAgain(ctx, node, turnLimit) },
	}
	leader, known := turns.Leader(ctx)
	if !known {
		return
	}
	if turns.Nodes = r.peersOf(leader); len(turns.Nodes) < 2 {
		return
	}
	if noTurns == "" && !h.CanReadAgain() {
		noTurns = "this workload has no read that can be made again"
	}
	if noTurns != "" {
		turns.Forgo(leader, noTurns)
		return
	}
	if _, able := r.callers.scouts[leader].(workloads.LeadershipMover); able {
		turns.Move = func(ctx context.Context, from, to int) error {
			mover, able := r.callers.scouts[from].(workloads.LeadershipMover)
			if !able {
				return errors.ErrUnsupported
			}
			return mover.MoveLeadership(ctx, r.cluster.Nodes()[to])
		}
	}
	if turns.Ouster, turns.NoOuster = r.ouster(ctx, h); turns.Move != nil || turns.Ouster != nil {
		r.display.Say("there is no digest; making the last reads again with other nodes leading")
	}
	r.mishap(turns.Take(ctx, leader))
}

// peersOf lists the nodes that may lead in a leader's place: those of its role, and those that take calls if it does,
// or else take none.
func (r *session) peersOf(leader int) (peers []int) {
	for node, spec := range r.subject.Nodes {
		if spec.Role == r.subject.Nodes[leader].Role || (r.callers.scouts[node] == nil) == (r.callers.scouts[leader] == nil) {
			peers = append(peers, node)
		}
	}
	return peers
}

// ouster returns the way to take leaders away, or why there is none. A system may be allowed to lose writes at a
// failover, so only a plan that takes nodes away or cuts links permits one. Pausing comes first, since it loses nothing.
func (r *session) ouster(ctx context.Context, h *host) (*agreement.Ouster, string) {
	holds := func(step plan.Step) nemesis.State {
		if step.Fault == "" {
			return nemesis.State{}
		}
		return r.subject.Kinds.Of(step.Fault).Holds
	}
	if !slices.ContainsFunc(r.plan.Steps, func(step plan.Step) bool {
		return holds(step) != nemesis.State{} || slices.ContainsFunc(step.Links, func(link plan.Link) bool { return link.Cut })
	}) {
		return nil, "a failover is forced only in a run whose faults stop a node or cut a link"
	}
	if pauser, able := r.cluster.(nodes.Pauser); able && pauser.TryPause() == nil {
		ouster := r.newOuster(h, plan.Pause,
			func(node int) error { return pauser.SetPaused(node, true) },
			func(node int) error { return pauser.SetPaused(node, false) })
		ouster.Several = true
		return ouster, ""
	}
	if r.subject.Diskless || !slices.ContainsFunc(r.plan.Steps, func(step plan.Step) bool { return holds(step).Down }) {
		return nil, "nodes cannot be paused here, and this run restarts none"
	}
	return r.newOuster(h, plan.Kill, r.cluster.Kill, func(node int) error {
		if err := r.cluster.Restart(node); err != nil || ctx.Err() != nil {
			return err
		}
		return r.awaitReady(ctx, node)
	}), ""
}

// newOuster notes each ousting as a strike of the given kind, since that explains a node which gives up.
func (r *session) newOuster(h *host, kind plan.Fault, hold, release func(node int) error) *agreement.Ouster {
	since := map[int]time.Duration{}
	ouster := &agreement.Ouster{
		Hold: func(node int) error {
			since[node] = h.Now()
			return hold(node)
		},
		Release: func(node int) error {
			err := release(node)
			r.comparison.oustings = append(r.comparison.oustings, checker.Strike{
				Kind: string(kind), Nodes: []string{plan.NodeName(node)}, Due: since[node], Start: since[node], End: h.Now(), Proved: true,
			})
			return err
		},
	}
	for _, name := range r.subject.Spared[kind] {
		ouster.Spared = append(ouster.Spared, plan.NodeIndex(name))
	}
	return ouster
}
