package epaxos

import (
	"fmt"
	"slices"
	"time"

	"github.com/anishathalye/porcupine"
)

const delta = 10 * time.Millisecond

// A group is some processes with their disks, the messages between them, and all that a test checks of them.
type group struct {
	config    Config
	now       time.Duration
	processes []*Process
	// written holds each process's log, of which the first synced states outlive a crash.
	written  [][]State
	synced   []int
	inFlight []Message

	onRule   func(id int, rule Rule)
	onAnswer func(id int, cmd Command, answer Answer)

	commits map[Key]map[ID]Record
	// broken is the first invariant that did not hold.
	broken string
	// calls is indexed by ticket. One that has no answer has no Output.
	calls []porcupine.Operation
	clock int64
}

type request struct {
	key Key
	cmd Command
}

func newGroup(config Config) (*group, error) {
	config.Delta = delta
	g := &group{config: config, commits: map[Key]map[ID]Record{}}
	g.processes, g.written, g.synced = make([]*Process, config.N), make([][]State, config.N), make([]int, config.N)
	for id := range config.N {
		if err := g.restart(id); err != nil {
			return nil, err
		}
	}
	return g, nil
}

func (g *group) restart(id int) (err error) {
	config := g.config
	config.ID = id
	config.Observe = func(_ Key, rule Rule) {
		if g.onRule != nil {
			g.onRule(id, rule)
		}
	}
	if g.processes[id], err = New(config, g.now); err != nil {
		return err
	}
	g.written[id] = g.written[id][:g.synced[id]]
	for _, state := range g.written[id] {
		if err := g.processes[id].Restore(state); err != nil {
			return err
		}
	}
	return nil
}

func (g *group) compact(id int) {
	g.written[id] = slices.Collect(g.processes[id].States())
	g.synced[id] = len(g.written[id])
}

// audit checks agreement and visibility.
func (g *group) audit(key Key, id ID, cmd Command, dep Deps) {
	if g.commits[key] == nil {
		g.commits[key] = map[ID]Record{}
	}
	earlier, known := g.commits[key][id]
	if known && (earlier.Cmd != cmd || !earlier.Dep.Equal(dep)) {
		g.fail("agreement: %v is %v %v, and %v %v", id, earlier.Cmd, earlier.Dep, cmd, dep)
	}
	if known {
		return
	}
	for otherID, other := range g.commits[key] {
		if cmd != nop && other.Cmd != nop && cmd.Conflicts(other.Cmd) && !dep.Has(otherID) && !other.Dep.Has(id) {
			g.fail("visibility: neither of %v and %v depends on the other", otherID, id)
		}
	}
	g.commits[key][id] = Record{Cmd: cmd, Dep: dep}
}

func (g *group) fail(format string, args ...any) {
	if g.broken == "" {
		g.broken = fmt.Sprintf(format, args...)
	}
}

func (g *group) flush(id int) {
	var out Output
	g.processes[id].Flush(&out)
	g.written[id] = append(g.written[id], out.States...)
	if out.Sync {
		g.synced[id] = len(g.written[id])
	}
	g.inFlight = append(g.inFlight, out.Messages...)
	for _, m := range out.Messages {
		if m.Kind == Commit {
			g.audit(m.Key, m.ID, m.Cmd, m.Dep)
		}
	}
	for _, answer := range out.Answers {
		op := &g.calls[answer.Ticket]
		if op.Output != nil {
			g.fail("a call was answered twice")
		}
		g.clock++
		op.Output, op.Return = answer, g.clock
		if g.onAnswer != nil {
			g.onAnswer(id, op.Input.(request).cmd, answer)
		}
	}
}

func (g *group) call(id int, number int64, cmd Command) (ticket int) {
	g.clock++
	input := request{Key{number, cmd.Op == Propose}, cmd}
	g.calls = append(g.calls, porcupine.Operation{Input: input, Call: g.clock, Return: 1 << 62})
	g.processes[id].Call(g.now, uint64(len(g.calls)-1), number, cmd)
	g.flush(id)
	return len(g.calls) - 1
}

func (g *group) deliver(m Message) {
	g.processes[m.To].Receive(g.now, m)
	g.flush(int(m.To))
}

func (g *group) tick(id int) {
	g.processes[id].Tick(g.now)
	g.flush(id)
}

// drain delivers messages, in order, among the given processes until none is left.
func (g *group) drain(among set) {
	for len(g.inFlight) > 0 {
		m := g.inFlight[0]
		g.inFlight = g.inFlight[1:]
		if among.has(m.From) && among.has(m.To) {
			g.deliver(m)
		}
	}
}

// verdict names the first thing that went wrong, or is empty.
func (g *group) verdict() string {
	if g.broken == "" && !porcupine.CheckOperations(model, g.calls) {
		return "the answers are not linearizable"
	}
	return g.broken
}

// model is a register or an object for each key. Values are positive, and 0 is none.
var model = porcupine.Model{
	Partition: func(all []porcupine.Operation) (parts [][]porcupine.Operation) {
		byKey := map[Key][]porcupine.Operation{}
		for _, op := range all {
			byKey[op.Input.(request).key] = append(byKey[op.Input.(request).key], op)
		}
		for _, part := range byKey {
			parts = append(parts, part)
		}
		return parts
	},
	Init: func() any { return int64(0) },
	Step: func(state, input, output any) (bool, any) {
		before, cmd := state.(int64), input.(request).cmd
		after := before
		if cmd.Op == Write || cmd.Op == CAS && before == cmd.Old || cmd.Op == Propose && before == 0 {
			after = cmd.Value
		}
		answer, answered := output.(Answer)
		switch {
		case !answered || cmd.Op == Write:
			return true, after
		case cmd.Op == CAS:
			return answer.OK == (before == cmd.Old), after
		}
		return answer.OK == (after != 0) && answer.Value == after, after
	},
}
