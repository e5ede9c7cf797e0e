package wire

import (
	"errors"
	"math"
	"reflect"
	"testing"

	"github.com/faultline-harness/faultline/consensus/epaxos"
)

func TestEPaxosMessagesArriveWhole(t *testing.T) {
	sent := []epaxos.Message{
		{Kind: epaxos.Heartbeat},
		{Kind: epaxos.PreAccept, Key: epaxos.Key{Number: -3, Object: true}, ID: epaxos.ID{Coord: 2, Seq: 1}},
		{
			Kind: epaxos.RecoverOK, Key: epaxos.Key{Number: math.MaxInt64}, ID: epaxos.ID{Coord: 1, Seq: math.MaxUint32},
			Ballot: 9, Abal: 6, Phase: epaxos.Accepted, Cmd: epaxos.Command{Op: epaxos.CAS, Value: math.MinInt64, Old: 4},
			Dep: epaxos.Deps{0, 300, 2}, Unchanged: true, Votes: 2,
		},
		{Kind: epaxos.ValidateOK, Invalid: true, Suspects: []epaxos.ID{{Coord: 0, Seq: 7}, {Coord: 2, Seq: 1}}},
		{Kind: epaxos.CatchUp, Summary: &epaxos.Summary{
			Version: 5, Value: -1, Done: []epaxos.Progress{{}, {Executed: 4, Real: 3, Change: 2, Nop: 1, Applied: true}, {}},
		}},
	}
	// So many that they need several frames.
	const repeats = 2000
	var batch Batch
	for i := range repeats * len(sent) {
		batch.AddEPaxos(&sent[i%len(sent)])
	}
	arrived, frames := 0, 0
	for payload := range Payloads(batch.Take()) {
		if frames++; len(payload) > MaxFrame {
			t.Fatalf("a frame has %d bytes", len(payload))
		}
		for ; len(payload) > 0; arrived++ {
			m, rest, err := CutEPaxosMessage(payload)
			if want := sent[arrived%len(sent)]; err != nil || !reflect.DeepEqual(m, want) {
				t.Fatalf("got %+v and %v for %+v", m, err, want)
			}
			payload = rest
		}
	}
	if arrived != repeats*len(sent) || frames < 2 {
		t.Errorf("%d messages arrived in %d frames", arrived, frames)
	}
	for _, m := range sent[1:] {
		whole := appendEPaxosMessage(nil, &m)
		for size := range whole {
			if _, _, err := CutEPaxosMessage(whole[:size]); !errors.Is(err, ErrMalformed) {
				t.Errorf("%d bytes of a %v gave %v", size, m.Kind, err)
			}
		}
	}
}
