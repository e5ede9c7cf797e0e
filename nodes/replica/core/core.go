// Package core is all of the reference replica that bears on safety: a process, the
// calls that wait for it, its log, and the group commit that keeps them in step.
// It has no socket, file, clock or goroutine of its own. The server lends it real
// ones and the simulator models, so both run the same code.
//
// Each protocol is behind the interface in machine.go.
package core

import (
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/nodes/replica/wal"
	"github.com/faultline-harness/faultline/plan"
)

// maxInputs bounds the inputs of one commit. Past it, connections are not read.
const maxInputs = 1 << 16

// A Host gives a replica its time and its links. Wake and Now are called from any
// goroutine, and the rest only by Run.
type Host interface {
	// Now is the time since any fixed moment.
	Now() time.Duration
	// Wake ends an Await, or else the next one.
	Wake()
	// Await returns after Wake, or at the given time. It reports false if the replica is to stop.
	Await(until time.Duration) bool
	Sleep(until time.Duration)
	// Send passes whole frames to a peer, or loses them. It must not keep the slice.
	Send(peer int, frames []byte)
}

// A Config describes one replica.
type Config struct {
	System plan.System
	// Self is the replica's index among the nodes.
	Self int
	Host Host
	// Log, if set, gets a line for what an operator would want to know.
	Log func(line string)
	// Observe, if set, is told of each rule of the protocol that fires.
	Observe Observer
}

// Cluster spells out what all replicas must share for safety. Δ is no part of it,
// and neither are the thresholds of the log.
func Cluster(s plan.System) string {
	return strings.TrimSpace(fmt.Sprintf("%s n=%d e=%d f=%d %s", s.Name, s.Nodes, s.E, s.F, s.Defect))
}

// Identity is the name under which a replica writes its log.
func Identity(system plan.System, self int) string {
	return plan.NodeName(self) + " of " + Cluster(system)
}

// A Core is a replica that has recovered its state. Connections feed it inputs,
// under one lock, while Run is busy with the disk, and that makes the batches.
type Core struct {
	config Config
	// started is the host's time at which the process's clock read zero.
	started time.Duration
	// storage belongs to Run.
	storage *storage

	mutex   sync.Mutex
	room    sync.Cond
	stopped bool
	inputs  int
	machine machine
	waiters waiters
}

// Open recovers a replica from the log in folder, which it owns if it succeeds.
func Open(config Config, folder wal.Folder) (*Core, error) {
	machine, err := newMachine(config)
	if err != nil {
		return nil, err
	}
	began := config.Host.Now()
	storage, err := opener(config.System.Defect)(config, folder, machine.restore)
	if err != nil {
		return nil, err
	}
	c := &Core{config: config, started: config.Host.Now(), storage: storage, machine: machine}
	c.room.L, c.waiters.byTicket = &c.mutex, make(map[int64][]waiter)
	if config.Log != nil {
		decided, undecided := machine.keys()
		config.Log(fmt.Sprintf("recovered %d decided and %d undecided instances from %d bytes of log in %v",
			decided, undecided, storage.log.Size(), (c.started - began).Round(time.Millisecond)))
	}
	return c, nil
}

// Close closes the log, once Run has returned.
func (c *Core) Close() error { return c.storage.log.Close() }

// Receive takes the payload of a frame from a peer. It waits while the core is Full.
func (c *Core) Receive(from int, payload []byte) error {
	now := c.enter()
	defer c.leave()
	inputs, err := c.machine.receive(now, from, payload)
	c.inputs += inputs
	return err
}

// Full reports whether inputs must wait for the next commit.
func (c *Core) Full() bool {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return c.inputs >= maxInputs
}

// Leader returns the index of the node that the replica takes for the leader.
func (c *Core) Leader() int {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return c.machine.leader()
}

// now returns the process's time.
func (c *Core) now() time.Duration { return c.config.Host.Now() - c.started }

// enter takes the lock for inputs, and returns the process's time.
func (c *Core) enter() time.Duration {
	c.mutex.Lock()
	for c.inputs >= maxInputs && !c.stopped {
		c.room.Wait()
	}
	return c.now()
}

func (c *Core) leave() {
	pending := c.inputs > 0
	c.mutex.Unlock()
	if pending {
		c.config.Host.Wake()
	}
}

// stop frees the connections that wait for a commit which will not come.
func (c *Core) stop() {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.stopped = true
	c.room.Broadcast()
}
