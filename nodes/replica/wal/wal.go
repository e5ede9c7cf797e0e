// Package wal is the replica's log: checksummed batches in one file, which
// survive a loss of power once synced. It does not know what a batch holds.
package wal

import (
	"errors"
	"fmt"
	"io/fs"
)

// The names in the data folder.
const (
	// File is the log.
	File = "log"
	// nextFile is a log in the making. It counts for nothing until it is renamed.
	nextFile = "log.next"
)

// A Log is open for appending. It is not safe for concurrent use, and after an
// error it must only be closed: a failed sync may have lost any unsynced data.
type Log struct {
	folder   Folder
	identity string
	file     Handle
	// size is where the batches end, and filled where the filler after them does.
	size, filled int64
	buffer       []byte
	// Dropped is the length of the torn tail that Open erased.
	Dropped int64

	compaction *compaction
}

// Open is OpenIn for a folder of the real disk.
func Open(dir, identity string, apply func(batch []byte) error) (*Log, error) {
	folder, err := Lock(dir)
	if err != nil {
		return nil, err
	}
	log, err := OpenIn(folder, identity, apply)
	if err != nil {
		return nil, errors.Join(err, folder.Close())
	}
	return log, nil
}

// OpenIn passes the batches in folder to apply, oldest first. It starts a log if
// there is none, and refuses one that was written under another identity. If it
// succeeds, the Log owns the folder.
func OpenIn(folder Folder, identity string, apply func(batch []byte) error) (*Log, error) {
	log := &Log{folder: folder, identity: identity}
	if err := log.recover(apply); err != nil {
		return nil, errors.Join(err, log.closeFiles())
	}
	return log, nil
}

func (l *Log) recover(apply func(batch []byte) error) error {
	if err := l.folder.Remove(nextFile); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	content, err := l.folder.ReadFile(File)
	if errors.Is(err, fs.ErrNotExist) {
		return l.create(nil)
	}
	if err != nil {
		return err
	}
	var last int64
	l.size, err = scan(content, l.identity, func(batch []byte) error {
		last = aligned(int64(headerSize + len(batch)))
		return apply(batch)
	})
	if err != nil {
		return fmt.Errorf("%s: %w", l.folder.Path(File), err)
	}
	l.Dropped = tornLength(content, l.size)
	if versionOf(content) == unfilled {
		return l.convert(content)
	}
	return l.resume(content[l.size-last:], l.size-last)
}

// resume makes durable what was read, since the replica is about to act on it. The
// tail is the content from the last batch on, which starts at offset.
//
// A killed predecessor may have left that batch, or a rename, in the page cache alone.
// After a failed sync Linux even takes such pages for clean, and a sync would pass
// over them. So the batch is written again, and filler over all that follows it.
func (l *Log) resume(tail []byte, offset int64) (err error) {
	if l.file, err = l.folder.Open(File); err != nil {
		return err
	}
	if _, err := l.file.WriteAt(tail[:l.size-offset], offset); err != nil {
		return err
	}
	l.filled = l.size
	if err := l.fillTo(max(aligned(offset+int64(len(tail))), l.size+smallRoom)); err != nil {
		return err
	}
	if err := l.file.Sync(); err != nil {
		return err
	}
	return l.folder.Sync()
}

// create starts a log that holds the given batches.
func (l *Log) create(batches [][]byte) error {
	next, err := l.startNext()
	if err != nil {
		return err
	}
	for _, batch := range batches {
		if err := next.write(batch); err != nil {
			return errors.Join(err, next.file.Close())
		}
	}
	return l.adopt(next)
}

// startNext begins the log that is to take this one's place.
func (l *Log) startNext() (*Log, error) {
	file, err := l.folder.Create(nextFile)
	if err != nil {
		return nil, err
	}
	written, err := file.WriteAt(appendPreamble(nil, l.identity), 0)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &Log{file: file, size: int64(written)}, nil
}

// adopt makes next the log. A crash at any point leaves one of the two, whole.
func (l *Log) adopt(next *Log) error {
	old := l.file
	l.file, l.size, l.filled = next.file, next.size, next.size
	if old != nil {
		defer old.Close()
	}
	if err := l.fillTo(l.size + roomFor(l.size, 0)); err != nil {
		return err
	}
	if err := l.file.Sync(); err != nil {
		return err
	}
	if err := l.folder.Rename(nextFile, File); err != nil {
		return err
	}
	return l.folder.Sync()
}

// Append writes one batch, which a crash keeps whole or not at all. Sync must
// come before the next Append, or a crash may look like damage.
func (l *Log) Append(batch []byte) error {
	if len(batch) == 0 {
		return nil
	}
	if l.compaction != nil {
		l.compaction.since = append(l.compaction.since, batch...)
	}
	end := aligned(l.size + int64(headerSize+len(batch)))
	room := roomFor(end, int64(len(batch)))
	fits := end+leastRoom <= l.filled
	// Filler is added early, so that it can share the sync of a batch.
	if l.filled-end < room/2 {
		if err := l.fillTo(end + room); err != nil {
			return err
		}
	}
	if !fits {
		if err := l.file.Sync(); err != nil {
			return err
		}
	}
	return l.write(batch)
}

// write puts a batch after the last, whatever lies there.
func (l *Log) write(batch []byte) error {
	if len(batch) == 0 {
		return nil
	}
	l.buffer = appendBatch(l.buffer[:0], l.size, batch)
	written, err := l.file.WriteAt(l.buffer, l.size)
	l.size += int64(written)
	return err
}

// Sync returns once all that was appended is on the disk.
func (l *Log) Sync() error { return l.file.Sync() }

// Size returns the length of the log in bytes, without its filler.
func (l *Log) Size() int64 { return l.size }

// Close abandons any compaction and frees the folder. It does not sync.
func (l *Log) Close() error { return errors.Join(l.closeFiles(), l.folder.Close()) }

func (l *Log) closeFiles() error {
	var err error
	if l.compaction != nil {
		err = l.compaction.abandon()
		l.compaction = nil
	}
	if l.file != nil {
		err = errors.Join(err, l.file.Close())
	}
	return err
}
