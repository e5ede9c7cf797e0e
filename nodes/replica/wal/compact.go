package wal

import (
	"errors"
	"iter"
)

// A compaction writes a shorter log beside the one in use.
type compaction struct {
	next *Log
	// written receives the outcome of writing the snapshot into next.
	written chan error
	// since joins the batches that were appended after the snapshot was taken.
	since []byte
}

// Compacting reports whether a compaction has started and not yet finished.
func (l *Log) Compacting() bool { return l.compaction != nil }

// StartCompaction begins to replace all batches so far with those of snapshot,
// which is read in the background. Appends go on meanwhile, and may come back
// joined into one batch. No other compaction may be under way.
func (l *Log) StartCompaction(snapshot iter.Seq[[]byte]) error {
	next, err := l.startNext()
	if err != nil {
		return err
	}
	written := make(chan error, 1)
	l.compaction = &compaction{next: next, written: written}
	l.folder.Go(func() {
		for batch := range snapshot {
			if err := next.write(batch); err != nil {
				written <- err
				return
			}
		}
		written <- next.Sync()
	})
	return nil
}

// FinishCompaction switches to the shorter log if it is ready, and reports
// whether it did. It does not wait for the snapshot.
func (l *Log) FinishCompaction() (bool, error) {
	c := l.compaction
	if c == nil || len(c.written) == 0 {
		return false, nil
	}
	l.compaction = nil
	err := <-c.written
	if err == nil {
		err = c.next.write(c.since)
	}
	if err != nil {
		return false, errors.Join(err, c.next.file.Close())
	}
	return true, l.adopt(c.next)
}

func (c *compaction) abandon() error { return errors.Join(<-c.written, c.next.file.Close()) }
