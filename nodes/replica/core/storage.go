package core

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/faultline-harness/faultline/nodes/replica/wal"
	"github.com/faultline-harness/faultline/plan"
)

const (
	// defaultBatchBytes is how much may wait in memory while nothing depends on it,
	// and the size of a snapshot's batches.
	defaultBatchBytes = 64 << 10
	// defaultSpare is how far a log may exceed two records a key before it is compacted.
	defaultSpare = 200_000
)

// DrawThresholds gives a system thresholds for its log, mostly far below the defaults,
// so that a short run reaches the code behind them.
func DrawThresholds(system *plan.System, random *rand.Rand) {
	system.CompactAfter = 1 << random.IntN(10)
	system.BatchBytes = 1 << random.IntN(17)
}

// records are changes of state, as the log holds them.
type records struct {
	encoded []byte
	count   int
}

// A snapshot is one record for each key.
type snapshot struct {
	batches [][]byte
	records int
}

// A restorer takes back a batch of the log, and counts its records.
type restorer func(batch []byte) (count int, err error)

// storage keeps a process's records in the log.
type storage struct {
	log    *wal.Log
	report func(line string)

	batchBytes, compactAfter int
	// unwritten holds records that wait for the next sync, so that a crash can
	// tear one batch at most.
	unwritten []byte
	// records counts those in the log and those unwritten, and snapshotted those
	// that the last snapshot had.
	records, snapshotted int
}

func openStorage(config Config, folder wal.Folder, restore restorer) (*storage, error) {
	s := &storage{
		report:       config.Log,
		batchBytes:   cmp.Or(config.System.BatchBytes, defaultBatchBytes),
		compactAfter: config.System.CompactAfter,
	}
	var err error
	s.log, err = wal.OpenIn(folder, Identity(config.System, config.Self), func(batch []byte) error {
		count, err := restore(batch)
		s.records += count
		return err
	})
	if err != nil {
		return nil, err
	}
	if s.log.Dropped > 0 && s.report != nil {
		s.report(fmt.Sprintf("dropped a torn tail of %d bytes from the log", s.log.Dropped))
	}
	return s, nil
}

// save stores changes. If durable is set, all so far are on the disk when it returns.
func (s *storage) save(changes records, durable bool) error {
	s.unwritten = append(s.unwritten, changes.encoded...)
	s.records += changes.count
	if durable || len(s.unwritten) >= s.batchBytes {
		return s.write()
	}
	return nil
}

// write puts all that was saved on the disk.
func (s *storage) write() error {
	if len(s.unwritten) == 0 {
		return nil
	}
	if err := s.log.Append(s.unwritten); err != nil {
		return err
	}
	s.unwritten = s.unwritten[:0]
	return s.log.Sync()
}

// bloated reports whether it is time to compact the log of so many keys. The
// records that may be stale grow with the keys, so compaction is a bounded share of the work.
func (s *storage) bloated(keys int) bool {
	keys = max(keys, s.snapshotted)
	tolerated := keys + defaultSpare
	if s.compactAfter > 0 {
		tolerated = max(keys/2, s.compactAfter)
	}
	return !s.log.Compacting() && s.records-keys >= tolerated
}

// compact starts to replace all that was saved with a snapshot of it.
func (s *storage) compact(with *snapshot) error {
	if err := s.write(); err != nil { // or older records would follow the snapshot
		return err
	}
	s.records, s.snapshotted = with.records, with.records
	return s.log.StartCompaction(slices.Values(with.batches))
}

// finishCompaction switches logs if a compaction has become ready.
func (s *storage) finishCompaction() error {
	before := s.log.Size()
	done, err := s.log.FinishCompaction()
	if done && err == nil && s.report != nil {
		s.report(fmt.Sprintf("compacted the log from %d to %d bytes", before, s.log.Size()))
	}
	return err
}
