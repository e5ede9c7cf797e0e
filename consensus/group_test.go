package consensus_test

import (
	"time"

	"github.com/faultline-harness/faultline/consensus"
)

const delta = time.Second

// A group is n processes whose network and disks the test controls.
type group struct {
	config    consensus.Config
	now       time.Duration
	processes []*consensus.Process
	disks     []disk
	inFlight  []consensus.Message
	// onRule and onDecision see what the processes do.
	onRule     func(id int, rule consensus.Rule)
	onDecision func(id int, decision consensus.Decision)
}

type disk struct {
	states []consensus.State
	synced int
}

func newGroup(config consensus.Config) (*group, error) {
	config.Delta = delta
	g := &group{config: config, processes: make([]*consensus.Process, config.N), disks: make([]disk, config.N)}
	for id := range config.N {
		if err := g.restart(id); err != nil {
			return nil, err
		}
	}
	return g, nil
}

// restart is a power cut: only what was synced is left.
func (g *group) restart(id int) error {
	config := g.config
	config.ID = id
	config.Observe = func(_ int64, rule consensus.Rule) {
		if g.onRule != nil {
			g.onRule(id, rule)
		}
	}
	process, err := consensus.New(config, g.now)
	if err != nil {
		return err
	}
	d := &g.disks[id]
	d.states = d.states[:d.synced]
	for _, state := range d.states {
		process.Restore(state)
	}
	g.processes[id] = process
	return nil
}

func (g *group) flush(id int) {
	var out consensus.Output
	g.processes[id].Flush(&out)
	d := &g.disks[id]
	if d.states = append(d.states, out.States...); out.Sync {
		d.synced = len(d.states)
	}
	for _, m := range out.Messages {
		if m.Kind != consensus.Heartbeat {
			g.inFlight = append(g.inFlight, m)
		}
	}
	for _, decision := range out.Decisions {
		g.onDecision(id, decision)
	}
}

func (g *group) propose(id int, key, value int64) {
	g.processes[id].Propose(g.now, key, value)
	g.flush(id)
}

func (g *group) deliver(m consensus.Message) {
	g.processes[m.To].Receive(g.now, m)
	g.flush(int(m.To))
}

// timeout lets the timers of one process expire while it trusts the given leader.
func (g *group) timeout(id, leader int) {
	g.now += 5 * delta
	g.processes[id].Receive(g.now, consensus.Message{Kind: consensus.Heartbeat, From: uint8(leader)})
	g.processes[id].Tick(g.now)
	g.flush(id)
}

// drain delivers messages in order until none is left.
func (g *group) drain() {
	for len(g.inFlight) > 0 {
		m := g.inFlight[0]
		g.inFlight = g.inFlight[1:]
		g.deliver(m)
	}
}
