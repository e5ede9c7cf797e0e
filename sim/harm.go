package sim

import (
	"errors"
	"slices"

	"github.com/faultline-harness/faultline/nodes/replica/wal"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/sim/disk"
)

// harm is what the faults corrupt and disk have done to a node. A replica that notices either may stop.
// The audit is told nothing of them, so one that goes on must still have all that it promised.
type harm struct {
	// intact is the log from before its damage, until a replica has started on the damaged one.
	intact   []byte
	failures []failure
	// excused says that the last process to start had a reason to stop.
	excused bool
}

// A failure is an open fault of the disk, and how many operations of its kind it has seen.
type failure struct {
	*plan.DiskFailure
	operations int
}

func (m model) Damage(node int, damage plan.Damage) {
	n := &m.nodes[node]
	file, err := n.disk.Open(wal.File)
	if err != nil {
		return // a power cut has taken a log that never held anything
	}
	if n.harm.intact == nil {
		n.harm.intact = file.Bytes()
	}
	file.Replace(disk.Damaged(file.Bytes(), damage, m.timing.Rand))
}

func (m model) FailDisk(node int, asked *plan.DiskFailure, begins bool) {
	n := &m.nodes[node]
	h := &n.harm
	if begins {
		h.failures = append(h.failures, failure{DiskFailure: asked})
		return
	}
	i := slices.IndexFunc(h.failures, func(f failure) bool { return f.DiskFailure == asked })
	h.failures = slices.Delete(h.failures, i, i+1)
	if h.excused && n.up { // as on containers, a node that has got an error is restarted
		n.crash()
	}
}

// meetFailures stalls an operation or fails it, as the open failures ask.
func (n *node) meetFailures(operation plan.DiskOperation) error {
	for i := 0; i < len(n.harm.failures); i++ { //nolint:intrange // failures begin and end during a stall
		f := &n.harm.failures[i]
		if f.On != operation {
			continue
		}
		strikes := f.operations%max(f.Every, 1) == 0
		f.operations++
		switch {
		case !strikes:
		case f.Error != "":
			n.harm.excused = n.up
			return errors.New(string(f.Error))
		case !n.stall(f.DiskFailure):
			return errDead
		}
	}
	return nil
}

// stall holds the running thread until a stall or its failure is over, and reports whether the process still lives.
func (n *node) stall(asked *plan.DiskFailure) bool {
	isOpen := func(f failure) bool { return f.DiskFailure == asked }
	const glance = 50 * millisecond
	for end := n.sim.now + asked.Stall.Std(); n.sim.now < end && slices.ContainsFunc(n.harm.failures, isOpen); {
		if !n.waitUntil(min(n.sim.now+glance, end)) {
			return false
		}
	}
	return true
}

// stop ends a process that has failed. If harm explains that, it is undone as on containers, and the node starts again.
func (n *node) stop() {
	h, reason := &n.harm, n.failure
	n.crash()
	switch {
	case h.excused:
	case h.intact != nil:
		if file, err := n.disk.Open(wal.File); err == nil {
			file.Replace(h.intact)
		}
		h.intact, h.excused = nil, true
	default:
		n.sim.audit.Failed(n.id, reason)
		return
	}
	n.sim.logLine(n.id, reason)
	if n.awaitsRepair() {
		n.restart(untilServing)
	}
}

// awaitsRepair reports whether a node has stopped for harm that is over.
func (n *node) awaitsRepair() bool { return !n.up && n.harm.excused && len(n.harm.failures) == 0 }
