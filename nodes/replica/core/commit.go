package core

import (
	"fmt"
	"time"

	"github.com/faultline-harness/faultline/nodes/replica/wire"
	"github.com/faultline-harness/faultline/plan"
)

// A commit costs much the same CPU however little it holds, so busy replicas
// would spend the machine on small ones. After a commit, inputs therefore gather
// for gapPerRecord for each of its records, up to maxGap and Δ/5. A replica with
// little to do hardly waits.
const (
	gapPerRecord = 200 * time.Microsecond
	maxGap       = 3 * time.Millisecond
)

// A commit is all that follows from one batch of inputs.
type commit struct {
	changes records
	// sync says that what is to leave depends on records that are not yet durable.
	sync bool
	// messages holds a batch for each peer, and answered the callers that have replies.
	messages []wire.Batch
	answered []*Caller
	// answers is what the machine has for the calls that wait.
	answers []answer
	// snapshot is set if the log is to be compacted after this commit.
	snapshot *snapshot
	leader   int
	// deadline is the host's time at which the process's timers want another commit.
	deadline time.Duration
}

// Run commits until the host says to stop, or the disk fails. Nothing else writes
// the log, or sends anything that may depend on it.
func (c *Core) Run() error {
	defer c.stop()
	host, system := c.config.Host, c.config.System
	carryOut := committer(system.Defect)
	longestGap := min(system.Delta.Std()/5, maxGap)
	next := commit{messages: make([]wire.Batch, system.Nodes)}
	earliest, leader := c.started, -1
	for host.Await(next.deadline) {
		host.Sleep(earliest)
		c.flush(&next)
		if err := carryOut(c, &next); err != nil {
			return fmt.Errorf("cannot write the log, so stopping: %w; check the disk, then start again", err)
		}
		earliest = host.Now() + min(time.Duration(next.changes.count)*gapPerRecord, longestGap)
		if next.leader != leader && c.config.Log != nil {
			leader = next.leader
			c.config.Log("the leader is " + plan.NodeName(leader))
		}
	}
	return c.storage.write()
}

// flush serves the timers and fills next, whose slices it uses again.
func (c *Core) flush(next *commit) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.machine.flush(c.now(), next)
	for _, answer := range next.answers {
		next.answered = c.waiters.answer(answer, next.answered)
	}
	next.leader, next.deadline = c.machine.leader(), c.started+c.machine.deadline()
	next.snapshot = nil
	if decided, undecided := c.machine.keys(); c.storage.bloated(decided + undecided) {
		next.snapshot = takeSnapshot(c.machine, c.storage.batchBytes)
	}
	c.inputs = 0
	c.room.Broadcast()
}

func (c *Core) commit(next *commit) error {
	if err := c.storage.save(next.changes, next.sync); err != nil {
		return err
	}
	c.send(next)
	if next.snapshot != nil {
		return c.storage.compact(next.snapshot)
	}
	return c.storage.finishCompaction()
}

// send takes the messages and replies out of a commit.
func (c *Core) send(next *commit) {
	for peer := range next.messages {
		if frames := next.messages[peer].Take(); len(frames) > 0 {
			c.config.Host.Send(peer, frames)
		}
	}
	for _, caller := range next.answered {
		caller.Send(caller.replies)
		caller.replies = caller.replies[:0]
	}
	next.answered = next.answered[:0]
}
