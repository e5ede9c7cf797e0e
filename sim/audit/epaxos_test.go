package audit

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/consensus/epaxos"
	"github.com/faultline-harness/faultline/plan"
)

func write(value int64) epaxos.Command { return epaxos.Command{Op: epaxos.Write, Value: value} }

// commit has a node store a coordinator's first command as committed, and tell a peer.
func commit(e *EPaxos, node int, coord uint8, cmd epaxos.Command, dep epaxos.Deps) {
	id := epaxos.ID{Coord: coord, Seq: 1}
	e.store(node, epaxos.State{Record: epaxos.Record{ID: id, Phase: epaxos.Committed, Cmd: cmd, Dep: dep}})
	e.Sent(&epaxos.Message{Kind: epaxos.Commit, From: uint8(node), ID: id, Cmd: cmd, Dep: dep})
}

func TestTheInvariantsOfEPaxos(t *testing.T) {
	read, first := epaxos.Command{Op: epaxos.Read}, epaxos.ID{Seq: 1}
	accepted := epaxos.State{Record: epaxos.Record{ID: first, Phase: epaxos.Accepted, Bal: 4, Abal: 4}}
	executed := func(value int64) epaxos.State {
		return epaxos.State{Summary: epaxos.Summary{Version: 1, Value: value, Done: []epaxos.Progress{{Executed: 1}, {}, {}}}}
	}
	for name, c := range map[string]struct {
		tell   func(*EPaxos)
		broken []Invariant
		words  string
	}{
		"one depends on the other": {tell: func(e *EPaxos) {
			commit(e, 0, 0, write(1), nil)
			commit(e, 1, 1, write(2), epaxos.Deps{1, 0, 0})
			commit(e, 2, 0, write(1), nil)
		}},
		"reads and no-ops need no order": {tell: func(e *EPaxos) {
			commit(e, 0, 0, read, nil)
			commit(e, 1, 1, read, nil)
			commit(e, 2, 2, epaxos.Command{Op: epaxos.Nop}, nil)
		}},
		"neither depends on the other": {func(e *EPaxos) {
			commit(e, 0, 0, write(1), nil)
			commit(e, 1, 1, read, nil)
		}, []Invariant{Visibility}, "neither depends on the other"},
		"other dependencies": {func(e *EPaxos) {
			commit(e, 0, 0, write(1), nil)
			commit(e, 1, 0, write(1), epaxos.Deps{0, 1, 0})
		}, []Invariant{Agreement}, "committed 0.1 as write(1) after {1.1}"},
		"another order of execution": {func(e *EPaxos) {
			e.store(0, executed(1))
			e.store(1, executed(2))
		}, []Invariant{Agreement}, "has 2 after change 1"},
		"an answer before the sync": {func(e *EPaxos) {
			e.store(0, accepted)
			e.Sent(&epaxos.Message{Kind: epaxos.AcceptOK, ID: first, Ballot: 4})
			e.Sent(&epaxos.Message{Kind: epaxos.AcceptOK, ID: first, Ballot: 7})
		}, []Invariant{DurableFirst}, "sent AcceptOK(ballot 7, 0.1)"},
		"a vote is taken back": {func(e *EPaxos) {
			e.store(0, accepted)
			e.store(0, epaxos.State{Record: epaxos.Record{ID: first, Phase: epaxos.PreAccepted, Bal: 5}})
		}, []Invariant{NeverBack}, "accepted in ballot 4"},
		"a restart with nothing": {func(e *EPaxos) {
			e.store(0, accepted)
			e.Restored(0, slices.Values([][]byte{}))
		}, []Invariant{Restores}, "restarted with nothing"},
	} {
		t.Run(name, func(t *testing.T) {
			var a Audit
			var said string
			a.Reset(Config{
				System: plan.System{Name: epaxos.Name, Nodes: 3, E: 1, F: 1}, Now: new(time.Duration),
				FirstBreach: func(_ Breach, text string) { said = text },
			})
			c.tell(NewEPaxos(&a, nil))
			var broken []Invariant
			for _, breach := range a.Breaches {
				broken = append(broken, breach.Invariant)
			}
			if !slices.Equal(broken, c.broken) || !strings.Contains(said, c.words) {
				t.Errorf("broke %v: %q", broken, said)
			}
		})
	}
}
