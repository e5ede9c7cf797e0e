package core

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/nodes/replica/wal"
	"github.com/faultline-harness/faultline/plan"
)

var fixtureStates = []consensus.State{
	{Key: 1, Proposed: true, Initial: 10},
	{Key: 2, Voted: true, Val: -20, Proposer: 4},
	{Key: 3, Bal: 7},
	{Key: math.MinInt64, Proposed: true, Initial: math.MaxInt64, Voted: true, Val: 5, Bal: math.MaxUint32, VBal: 6, Proposer: 1},
	{Key: 1, Decided: true, Val: 10},
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func storageConfig(defect string) Config {
	return Config{System: plan.System{Name: consensus.TwoStepObject, Nodes: 5, E: 2, F: 2, Defect: defect}, Self: 1}
}

func tryRestore(t *testing.T, dir string, config Config) (s *storage, states []consensus.State, err error) {
	t.Helper()
	folder, err := wal.Lock(dir)
	must(t, err)
	s, err = opener(config.System.Defect)(config, folder, func(batch []byte) (int, error) {
		before := len(states)
		err := ReadRecords(batch, func(state consensus.State) { states = append(states, state) })
		return len(states) - before, err
	})
	if err != nil {
		must(t, folder.Close())
		return nil, nil, err
	}
	t.Cleanup(func() { _ = s.log.Close() })
	return s, states, nil
}

func restore(t *testing.T, dir string, config Config) (*storage, []consensus.State) {
	t.Helper()
	s, states, err := tryRestore(t, dir, config)
	must(t, err)
	return s, states
}

func encode(states ...consensus.State) (all records) {
	for _, state := range states {
		all = records{encoded: appendRecord(all.encoded, state), count: all.count + 1}
	}
	return all
}

func TestTheLogFixturesOpen(t *testing.T) {
	for _, fixture := range []string{"testdata/log-v1", "testdata/log-v2"} {
		dir := t.TempDir()
		content, err := os.ReadFile(fixture)
		must(t, err)
		must(t, os.WriteFile(filepath.Join(dir, wal.File), content, 0o644))
		if _, states := restore(t, dir, storageConfig("")); !slices.Equal(states, fixtureStates) {
			t.Errorf("%s: got %+v", fixture, states)
		}
	}
}

func TestAnotherReplicasLogIsRefused(t *testing.T) {
	dir := t.TempDir()
	s, _ := restore(t, dir, storageConfig(""))
	must(t, s.log.Close())
	for _, change := range []func(*Config){
		func(c *Config) { c.Self++ },
		func(c *Config) { c.System.Nodes++ },
		func(c *Config) { c.System.E-- },
		func(c *Config) { c.System.F++ },
		func(c *Config) { c.System.Name = consensus.Paxos },
	} {
		config := storageConfig("")
		change(&config)
		identity := Identity(config.System, config.Self)
		if _, _, err := tryRestore(t, dir, config); err == nil || !strings.Contains(err.Error(), identity) {
			t.Errorf("%s: %v", identity, err)
		}
	}
}

func TestTheLogStaysInProportionToItsKeys(t *testing.T) {
	dir, config := t.TempDir(), storageConfig("")
	config.System.CompactAfter = 30
	s, _ := restore(t, dir, config)
	const keys = 20
	latest := make([]consensus.State, keys)
	for ballot := range uint32(50) {
		for key := range latest {
			latest[key] = consensus.State{Key: int64(key), Bal: ballot}
		}
		must(t, s.save(encode(latest...), false))
		if s.bloated(keys) {
			must(t, s.compact(&snapshot{batches: [][]byte{encode(latest...).encoded}, records: keys}))
		}
		for ; s.log.Compacting(); time.Sleep(time.Millisecond) {
			must(t, s.finishCompaction())
		}
	}
	must(t, s.write())
	must(t, s.log.Close())
	_, states := restore(t, dir, config)
	if len(states) > keys+config.System.CompactAfter || !slices.Equal(states[len(states)-keys:], latest) {
		t.Errorf("restored %v", states)
	}
}

func TestOnlyNoFsyncStartsOnALogWithAHole(t *testing.T) {
	for _, defect := range []string{"", consensus.NoFsync} {
		dir, config := t.TempDir(), storageConfig(defect)
		s, _ := restore(t, dir, config)
		must(t, s.save(encode(fixtureStates[0]), true))
		hole := s.log.Size()
		must(t, s.save(encode(fixtureStates[1]), true))
		must(t, s.save(encode(fixtureStates[2:]...), true))
		must(t, s.log.Close())
		path := filepath.Join(dir, wal.File)
		content, err := os.ReadFile(path)
		must(t, err)
		clear(content[hole : hole+8])
		must(t, os.WriteFile(path, content, 0o644))

		_, states, err := tryRestore(t, dir, config)
		if defect == "" && (err == nil || !strings.Contains(err.Error(), "damaged")) {
			t.Errorf("got %v", err)
		}
		if defect != "" && !slices.Equal(slices.Compact(states), fixtureStates[:1]) {
			t.Errorf("restored %v: %v", states, err)
		}
	}
}

func FuzzRecords(f *testing.F) {
	for _, state := range fixtureStates {
		f.Add(appendRecord(nil, state))
	}
	f.Fuzz(func(t *testing.T, batch []byte) {
		_ = ReadRecords(batch, func(state consensus.State) {
			var again []consensus.State
			err := ReadRecords(appendRecord(nil, state), func(s consensus.State) { again = append(again, s) })
			if err != nil || !slices.Equal(again, []consensus.State{state}) {
				t.Errorf("%+v came back as %+v: %v", state, again, err)
			}
		})
	})
}
