package sim

import (
	"slices"
	"time"

	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/sim/disk"
)

// An ambush is a moment of the plan whose faults on nodes wait for a file operation.
// Later changes to nodes wait behind them, while calls and links go on.
type ambush struct {
	// at is the moment, and leader the node that led when it came.
	at      time.Duration
	leader  string
	waiting bool
	// held are the edges that wait. If stalls is set, so does the plan's clock.
	held   []nemesis.Edge
	stalls bool
	// serial tells this ambush's events from those of earlier ones.
	serial uint32
	// watches has one for each step with a trigger.
	watches []watch
	// pending counts their holds and reboots that are not over. The cut comes after the last.
	pending int
	// struck lists the events at which any disk has stopped.
	struck []plan.FileEvent
}

// A watch is one step's wait for its trigger.
type watch struct {
	trigger *plan.Trigger
	nodes   []string
	// rebooting are the nodes that are down so that the trigger can watch them recover.
	rebooting []*node
	// tripped says that a disk of the nodes has stopped, and so the hold has begun.
	tripped bool
}

// A trap is a trigger on one node's disk.
type trap struct {
	trigger *plan.Trigger
	seen    int
	stopped bool
}

// holdBack reports whether an edge must wait for an ambush, and sets one up if it begins one.
func (s *Simulator) holdBack(e nemesis.Edge) bool {
	c, a, step := &s.schedule, &s.schedule.ambush, &s.plan.Steps[e.Step]
	if step.OnLinks() {
		return false
	}
	if !a.waiting {
		triggered := func(other plan.Step) bool { return other.Trigger != nil && other.At.Std() == e.At }
		if e.At == a.at || !slices.ContainsFunc(s.plan.Steps, triggered) {
			return false
		}
		s.auditLeaders()
		a.at, a.leader, a.waiting, a.watches = e.At, s.leaderName(), true, a.watches[:0]
		a.serial++
		s.queue.push(c.nodesReady(e, s.now)+s.timing.toReachAgents(), event{kind: trapsAreSet})
	}
	a.held, a.stalls = append(a.held, e), a.stalls || step.Wait
	return true
}

func (s *Simulator) setTraps() {
	a := &s.schedule.ambush
	for _, step := range s.plan.Steps {
		if step.Trigger != nil && step.At.Std() == a.at {
			s.watchFor(step.WithLeader(a.leader))
		}
	}
}

func (s *Simulator) watchFor(step plan.Step) {
	a, w := &s.schedule.ambush, watch{trigger: step.Trigger, nodes: step.Nodes}
	for _, name := range step.Nodes {
		n := &s.nodes[plan.NodeIndex(name)]
		n.trap = trap{trigger: step.Trigger}
		if step.Trigger.InRecovery && !n.killed && !n.paused {
			n.kill()
			model{s}.CutPower(n.id, step.Torn)
			w.rebooting = append(w.rebooting, n)
		}
	}
	begins, index := s.now, int32(len(a.watches))
	if len(w.rebooting) > 0 {
		_, killed := s.timing.toApply(step)
		started, _ := s.timing.toHeal(step)
		begins += killed + started
		a.pending++
		s.queue.push(begins, event{kind: rebootEnds, index: index})
	}
	a.watches, a.pending = append(a.watches, w), a.pending+1
	s.queue.push(begins+step.Trigger.Within.Std(), event{kind: watchExpires, serial: a.serial, index: index})
}

func (s *Simulator) endReboot(index int) {
	for _, n := range s.schedule.ambush.watches[index].rebooting {
		if n.killed {
			n.restart(untilServing)
		}
	}
	s.cutIfLast()
}

// expire stops the disks of a step whose event has not come in time.
func (s *Simulator) expire(serial uint32, index int) {
	a := &s.schedule.ambush
	if !a.waiting || serial != a.serial || a.watches[index].tripped {
		return
	}
	s.beginHold(&a.watches[index])
	for _, name := range a.watches[index].nodes {
		if n := &s.nodes[plan.NodeIndex(name)]; n.up {
			n.stopDisk()
		}
	}
}

// stopDisk begins the hold of each step that watches the node.
func (n *node) stopDisk() {
	n.trap.stopped = true
	watches := n.sim.schedule.ambush.watches
	for i := range watches {
		if !watches[i].tripped && slices.Contains(watches[i].nodes, plan.NodeName(n.id)) {
			n.sim.beginHold(&watches[i])
		}
	}
}

func (s *Simulator) beginHold(w *watch) {
	w.tripped = true
	s.queue.push(s.now+w.trigger.Hold.Std()+s.timing.toReachAgents(), event{kind: holdEnds})
}

// cutIfLast notes that a hold or a reboot is over. After the last it cuts the power, and lets the plan go on.
func (s *Simulator) cutIfLast() {
	c, a := &s.schedule, &s.schedule.ambush
	if a.pending--; a.pending > 0 {
		return
	}
	for id := range s.nodes {
		s.nodes[id].trap.trigger = nil
	}
	held, stalled := a.held, a.stalls
	a.waiting, a.held, a.stalls = false, nil, false
	c.nodesMoment, c.nodesBegin = a.at, s.now
	for _, e := range held {
		s.changeFault(e)
	}
	if stalled && !a.stalls {
		s.awaitStep()
	}
}

// trips counts a file event, and reports whether the disk stops at it.
func (n *node) trips(happened plan.FileEvent) bool {
	t, a := &n.trap, &n.sim.schedule.ambush
	if t.trigger == nil || t.stopped {
		return false
	}
	isNew := t.trigger.On == plan.AnyFileEvent && !slices.Contains(a.struck, happened)
	if t.trigger.On != happened && !isNew {
		return false
	}
	t.seen++
	if t.seen < t.trigger.Count {
		return false
	}
	isFirst := !slices.ContainsFunc(a.watches, func(w watch) bool { return w.tripped })
	n.stopDisk()
	n.busyWith = happened
	n.sim.logLine(n.id, "nemesis: the disk stops at "+string(happened))
	if isFirst {
		a.struck = append(a.struck, happened)
	}
	return true
}

// before comes before an operation, and reports whether that is to happen.
func (n *node) before(event plan.FileEvent) bool {
	if n.up && (n.trips(event) || n.trap.stopped) {
		n.waitUntil(never)
	}
	return n.up
}

// after follows an operation on a name, or on the given file. If the disk stops
// there, the operation is the last to reach it.
func (n *node) after(event plan.FileEvent, file *disk.File) {
	if !n.trips(event) {
		return
	}
	if file != nil {
		file.Sync()
	}
	n.disk.Sync()
	n.auditLog()
}
