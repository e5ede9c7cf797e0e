package core

import (
	"math"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/faultline-harness/faultline/consensus/epaxos"
	"github.com/faultline-harness/faultline/nodes/replica/wal"
	"github.com/faultline-harness/faultline/plan"
)

var epaxosFixtureStates = []epaxos.State{
	{Key: epaxos.Key{Number: 1, Object: true}, Summary: epaxos.Summary{Version: 1, Value: -10}},
	{Key: epaxos.Key{Number: 1}, Summary: epaxos.Summary{
		Version: 3, Value: 8, Done: []epaxos.Progress{{Executed: 4, Real: 3, Change: 2, Nop: 4, Applied: true}, {}, {Executed: 1, Real: 1}},
	}},
	{Key: epaxos.Key{Number: math.MinInt64}, Record: epaxos.Record{
		ID: epaxos.ID{Coord: 2, Seq: 300}, Phase: epaxos.Accepted, Bal: math.MaxUint32, Abal: 4,
		Cmd: epaxos.Command{Op: epaxos.Nop}, Dep: epaxos.Deps{1, 0, 299},
		InitCmd: epaxos.Command{Op: epaxos.CAS, Value: math.MaxInt64, Old: -1}, InitDep: epaxos.Deps{0, 0, 299},
	}},
	{Key: epaxos.Key{Number: 2}, Record: epaxos.Record{ID: epaxos.ID{Seq: 1}, Bal: 7}},
}

func TestTheEPaxosLogFixtureOpens(t *testing.T) {
	dir := t.TempDir()
	content, err := os.ReadFile("testdata/epaxos-log")
	must(t, err)
	must(t, os.WriteFile(filepath.Join(dir, wal.File), content, 0o644))
	folder, err := wal.Lock(dir)
	must(t, err)
	var states []epaxos.State
	config := Config{System: plan.System{Name: epaxos.Name, Nodes: 3, E: 1, F: 1}, Self: 1}
	s, err := openStorage(config, folder, func(batch []byte) (int, error) {
		return 0, ReadEPaxosRecords(batch, func(state epaxos.State) error {
			states = append(states, state)
			return nil
		})
	})
	must(t, err)
	defer s.log.Close()
	if !reflect.DeepEqual(states, epaxosFixtureStates) {
		t.Errorf("got %+v", states)
	}
}

func TestAnEPaxosRecordThatIsCutShortIsRefused(t *testing.T) {
	for _, state := range epaxosFixtureStates {
		whole := appendEPaxosRecord(nil, &state)
		for size := 1; size < len(whole); size++ {
			if ReadEPaxosRecords(whole[:size], func(epaxos.State) error { return nil }) == nil {
				t.Errorf("%d of %d bytes of %+v were taken", size, len(whole), state)
			}
		}
	}
}
