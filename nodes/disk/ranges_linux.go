package disk

import (
	"bytes"
	"context"
	"os"
	"strings"
	"sync"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

// A write under O_DSYNC or O_SYNC, and an msync, sync only a range of their file. FUSE passes no range on: the
// kernel sends the writes, and then what looks like any other sync. So the writes must tell.

// A writeMode is what the kernel says of one write.
type writeMode struct {
	// flags are those of open, with O_DSYNC or O_SYNC also if just this write has asked for it.
	flags uint32
	// mapped says that the kernel writes back pages of a shared mapping.
	mapped bool
	// made is set if the writer has already changed the backing file.
	made *excerpt
}

// writeModes holds the mode of each write in progress, which go-fuse does not hand on to a handle.
// A request is known by the channel that would interrupt it.
type writeModes struct{ byRequest sync.Map }

func (s *serial) Writev(c interrupt, in *fuse.WriteIn, data [][]byte) (uint32, fuse.Status) {
	s.modes.byRequest.Store(c, writeMode{flags: in.Flags, mapped: in.WriteFlags&fuse.WRITE_CACHE != 0})
	defer s.modes.byRequest.Delete(c)
	return s.RawFileSystem.Writev(c, in, data)
}

func (w *writeModes) of(ctx context.Context) writeMode {
	mode, _ := w.byRequest.Load(ctx.Done())
	return mode.(writeMode)
}

// A syncKind tells fsync from fdatasync, which is also how msync arrives.
type syncKind int

const (
	noSync syncKind = iota
	dataSync
	fullSync
)

func kindOfSync(flags uint32) syncKind {
	const onlyData = 1 // FUSE_FSYNC_FDATASYNC
	if flags&onlyData != 0 {
		return dataSync
	}
	return fullSync
}

// echo is the sync with which the kernel is sure to follow a synchronous write.
// A direct write has none if it was submitted asynchronously.
func (m writeMode) echo() syncKind {
	switch {
	case m.flags&unix.O_DIRECT != 0:
		return noSync
	case m.flags&unix.O_SYNC == unix.O_SYNC:
		return fullSync
	default:
		return dataSync
	}
}

// persistRange is the effect of syncing a part of a file. Linux writes whole pages.
func (d *disk) persistRange(f *file, s span) error {
	if page := int64(os.Getpagesize()); !d.strict {
		s = span{s.start / page * page, (s.end + page - 1) / page * page}
	}
	if err := f.writeBackRange(s); err != nil || d.strict {
		return err
	}
	return d.commitJournal()
}

// writeBackRange makes the bytes within s durable, and the size that they need.
func (f *file) writeBackRange(s span) error {
	c := f.unsynced
	if c == nil || c.discarded { // old bytes must not come back around the new ones
		f.unsynced = nil
		return nil
	}
	size, err := f.size()
	if err != nil {
		return err
	}
	synced := spans{s}
	c.written, c.saved, c.unmapped = c.written.without(synced), c.saved.without(synced), c.unmapped.without(synced)
	if len(c.written) == 0 {
		f.unsynced = nil
		return nil
	}
	return f.keepSize(max(min(s.end, size), c.askedSize))
}

// keepSize makes a longer size durable without the data, in whose place a cut then leaves zeros.
func (f *file) keepSize(size int64) error {
	c := f.unsynced
	if size <= c.syncedSize {
		return nil
	}
	for _, s := range c.written {
		hole := span{max(s.start, c.syncedSize), min(s.end, size)}
		if hole.start >= hole.end {
			continue
		}
		if err := f.makeShadow(); err != nil {
			return err
		}
		if err := copySpan(f.shadow, zeros{}, hole); err != nil {
			return err
		}
		c.saved = c.saved.with(hole)
	}
	c.syncedSize, c.leastSize = size, size
	return nil
}

// noteOrigin records whether unsynced bytes came through a mapping. Zeros only prepare a file, and do not count.
func (c *changes) noteOrigin(data []byte, offset int64, mapped bool) {
	s := span{offset, offset + int64(len(data))}
	if mapped {
		c.mapped = c.mapped.with(s)
	} else if len(bytes.TrimLeft(data, "\x00")) > 0 {
		c.unmapped = c.unmapped.with(s)
	}
}

// noteUnclearSync puts on record a sync that may be an msync of some pages, while write has left other pages
// unsynced. It may as well be an fdatasync, so all must be kept, and that may hide a loss.
func (d *disk) noteUnclearSync(f *file, path func() string) {
	if c := f.unsynced; c != nil && len(c.mapped) > 0 && len(c.unmapped.without(c.mapped)) > 0 {
		d.outage.seen.UnclearSync = strings.TrimPrefix(path(), d.root)
	}
}
