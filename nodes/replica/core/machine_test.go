package core

import (
	"slices"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/consensus/epaxos"
	"github.com/faultline-harness/faultline/nodes/replica/wire"
	"github.com/faultline-harness/faultline/plan"
)

func FuzzPeerMessages(f *testing.F) {
	var batch wire.Batch
	for kind := consensus.Propose; kind <= consensus.Heartbeat; kind++ {
		batch.Add(consensus.Message{Kind: kind, Key: int64(kind % 3), Ballot: uint32(kind % 4), Voted: true})
	}
	f.Add(uint8(0), batch.Take()[4:])
	for kind := epaxos.PreAccept; kind <= epaxos.Heartbeat; kind++ {
		batch.AddEPaxos(&epaxos.Message{
			Kind: kind, ID: epaxos.ID{Coord: uint8(kind % 3), Seq: 1}, Ballot: uint32(kind % 4), Cmd: epaxos.Command{Op: epaxos.Write},
			Summary: &epaxos.Summary{Done: make([]epaxos.Progress, 4)},
		})
	}
	f.Add(uint8(slices.Index(Protocols(), epaxos.Name)), batch.Take()[4:])
	f.Fuzz(func(t *testing.T, protocol uint8, payload []byte) {
		name := Protocols()[int(protocol)%len(Protocols())]
		m, err := newMachine(Config{System: plan.System{Name: name, Nodes: 4, E: 1, F: 1, Delta: 1}})
		must(t, err)
		next := commit{messages: make([]wire.Batch, 4)}
		for from := 1; from < 4; from++ {
			now := time.Duration(10 * from)
			_, _ = m.receive(now, from, payload)
			m.flush(now, &next)
			if len(next.messages[0].Take()) > 0 {
				t.Error("the process sent a message to itself")
			}
		}
	})
}
