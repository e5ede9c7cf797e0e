package disk

import (
	"context"
	"errors"
	"io"
	"math"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/faultline-harness/faultline/plan"
)

// A handle is an open file. It does not embed go-fuse's LoopbackFile, which would
// let the kernel write to the backing file unseen. Locks are left to the kernel.
type handle struct {
	disk *disk
	file *file
	// path says what the file is called now.
	path func() string
	// synchronous is set by O_SYNC and O_DSYNC.
	synchronous bool
	// echo is the sync that is still to follow a synchronous write.
	echo syncKind
	// ours says that we have opened it, and not the replica.
	ours bool
	// failedSyncs is how many of the file's it has been told of, or came too late for.
	failedSyncs int
}

var _ interface {
	fs.FileReader
	fs.FileWriter
	fs.FileAllocater
	fs.FileGetattrer
	fs.FileStatxer
	fs.FileReleaser
} = (*handle)(nil)

func (n *node) newHandle(path string, flags uint32) (*handle, syscall.Errno) {
	return n.disk.newHandle(path, flags, n.ownPath)
}

func (d *disk) newHandle(path string, flags uint32, pathNow func() string) (*handle, syscall.Errno) {
	d.Lock()
	defer d.Unlock()
	f, err := d.open(path)
	if err != nil {
		return nil, errno(err)
	}
	if !d.readingBack {
		f.handles++
	}
	return &handle{
		disk: d, file: f, path: pathNow, synchronous: flags&unix.O_DSYNC != 0,
		ours: d.readingBack, failedSyncs: f.failedSyncs,
	}, 0
}

// openFlags keeps the opening and closing of one descriptor from writing back what was stored through another's mapping.
// The first opening empties the cache, so that we see what a start reads.
func (h *handle) openFlags() uint32 {
	h.disk.Lock()
	defer h.disk.Unlock()
	if h.file.handles > 1 {
		return fuse.FOPEN_NOFLUSH | fuse.FOPEN_KEEP_CACHE
	}
	return fuse.FOPEN_NOFLUSH
}

func (h *handle) Read(_ context.Context, buffer []byte, offset int64) (fuse.ReadResult, syscall.Errno) {
	n, err := h.file.data.ReadAt(buffer, offset)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, errno(err)
	}
	if !h.ours {
		h.noteRead(span{offset, offset + int64(n)})
	}
	return fuse.ReadResultData(buffer[:n]), 0
}

func (h *handle) noteRead(s span) {
	h.disk.Lock()
	defer h.disk.Unlock()
	h.disk.noteRead(h.file, s)
}

func (h *handle) Write(ctx context.Context, data []byte, offset int64) (uint32, syscall.Errno) {
	return h.writeAs(ctx, data, offset, h.disk.modes.of(ctx))
}

func (h *handle) writeAs(ctx context.Context, data []byte, offset int64, mode writeMode) (uint32, syscall.Errno) {
	n, err := h.write(ctx, data, offset, mode)
	if err != nil || mode.flags&unix.O_DSYNC == 0 {
		return uint32(n), errno(err)
	}
	return uint32(n), h.sync(ctx, func() error {
		h.echo = mode.echo()
		return h.disk.persistRange(h.file, span{offset, offset + int64(n)})
	})
}

func (h *handle) write(ctx context.Context, data []byte, offset int64, mode writeMode) (int, error) {
	d := h.disk
	d.Lock()
	defer d.Unlock()
	if err := d.admitWrite(ctx); err != nil {
		return 0, err
	}
	s := span{offset, offset + int64(len(data))}
	d.noteOverwrite(h.file, s)
	d.outage.seen.Writes++
	d.clock++
	h.file.written, d.usageOf(h.file).written = d.clock, d.clock
	n, err := h.file.write(data, offset, mode.made)
	if err != nil {
		return n, err
	}
	h.file.unsynced.noteOrigin(data, offset, mode.mapped)
	switch {
	case d.reach(plan.AfterWrite, h.path):
		err = d.persist(h.file)
	case mode.mapped && d.outage.awaitsStragglers():
		err = d.persistRange(h.file, s)
	}
	return n, err
}

// sync runs persist, unless the disk has stopped or the sync is to fail.
func (h *handle) sync(ctx context.Context, persist func() error) syscall.Errno {
	return h.disk.sync(ctx, plan.OnSync, h.path, func() error {
		if err := h.admitSync(); err != nil {
			return err
		}
		h.disk.usageOf(h.file).synced = true
		return persist()
	})
}

// syncWhole serves a request to sync the file.
func (h *handle) syncWhole(ctx context.Context, kind syncKind) syscall.Errno {
	if h.alreadySynced(kind) {
		return 0
	}
	return h.sync(ctx, func() error {
		if kind == dataSync {
			h.disk.noteUnclearSync(h.file, h.path)
		}
		return h.disk.persist(h.file)
	})
}

// alreadySynced reports whether a sync only repeats what a synchronous write has done.
func (h *handle) alreadySynced(kind syncKind) bool {
	h.disk.Lock()
	defer h.disk.Unlock()
	if h.echo == kind {
		h.echo = noSync
		return true
	}
	return h.synchronous && h.file.unsynced == nil && (h.disk.strict || len(h.disk.journal.entries) == 0)
}

func (h *handle) Allocate(ctx context.Context, offset, length uint64, mode uint32) syscall.Errno {
	h.disk.Lock()
	defer h.disk.Unlock()
	if err := h.disk.admitWrite(ctx); err != nil {
		return errno(err)
	}
	s := span{int64(offset), int64(offset + length)}
	h.disk.noteOverwrite(h.file, s)
	return errno(h.file.allocate(mode, s))
}

func (h *handle) truncate(size int64) error {
	d := h.disk
	d.Lock()
	defer d.Unlock()
	before, err := h.file.size()
	if err != nil || size == before {
		return err
	}
	d.noteOverwrite(h.file, span{min(size, before), math.MaxInt64})
	shortens := size < before
	if shortens && d.reach(plan.BeforeTruncate, h.path) {
		err = d.commit(everyEntry)
	}
	err = errors.Join(err, h.file.truncate(before, size))
	if err == nil && shortens && d.reach(plan.AfterTruncate, h.path) {
		err = d.persist(h.file)
	}
	return err
}

// attributes reaches the file by its descriptor, as it may have no name left.
func (h *handle) attributes() *fs.LoopbackFile { return fs.NewLoopbackFileFromOS(h.file.data) }

func (h *handle) Getattr(ctx context.Context, out *fuse.AttrOut) syscall.Errno {
	return h.attributes().Getattr(ctx, out)
}

func (h *handle) Statx(ctx context.Context, flags, mask uint32, out *fuse.StatxOut) syscall.Errno {
	return h.attributes().Statx(ctx, flags, mask, out)
}

func (h *handle) Release(context.Context) syscall.Errno {
	h.disk.Lock()
	defer h.disk.Unlock()
	if !h.ours {
		h.file.handles--
	}
	h.disk.release(h.file)
	return 0
}
