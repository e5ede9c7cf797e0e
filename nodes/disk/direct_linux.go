package disk

import (
	"context"
	"errors"
	"io"
	"os"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/plan"
)

// Without a mount, a simulated node reads the backing folder itself, and asks for each change. The paths here are
// those of the backing folder. A context ends when the caller has died.

// Open returns a file system that is not mounted. Unmount ends it all the same.
func Open(config agent.Power) (*FS, error) {
	d, err := newDisk(config)
	if err != nil {
		return nil, err
	}
	d.direct = true
	f := &FS{disk: d, unmounted: make(signal)}
	go f.keepWritingBack()
	return f, nil
}

// Root returns the folder that holds the files.
func (f *FS) Root() string { return f.disk.root }

func (f *FS) change(c nameChange, apply func() error) syscall.Errno {
	return f.disk.change(c, func() syscall.Errno { return errno(apply()) })
}

// Mkdir makes a folder.
func (f *FS) Mkdir(path string, mode uint32) syscall.Errno {
	return f.change(nameChange{path: path, created: true}, func() error { return unix.Mkdir(path, mode) })
}

// Symlink makes a symbolic link.
func (f *FS) Symlink(target, path string) syscall.Errno {
	return f.change(nameChange{path: path, created: true}, func() error { return unix.Symlink(target, path) })
}

// Link gives a file another name.
func (f *FS) Link(from, path string) syscall.Errno {
	return f.change(nameChange{path: path, created: true}, func() error { return unix.Link(from, path) })
}

// Unlink removes a name that is not a folder's.
func (f *FS) Unlink(path string) syscall.Errno {
	return f.change(nameChange{path: path}, func() error { return unix.Unlink(path) })
}

// Rmdir removes an empty folder.
func (f *FS) Rmdir(path string) syscall.Errno {
	return f.change(nameChange{path: path}, func() error { return unix.Rmdir(path) })
}

// Rename takes the flags of renameat2.
func (f *FS) Rename(from, path string, flags uint32) syscall.Errno {
	// Linux settles these before it asks a file system.
	switch moved := inodeAt(from); {
	case moved == 0:
		return syscall.ENOENT
	case moved == inodeAt(path) && flags&unix.RENAME_NOREPLACE == 0:
		return 0
	}
	return f.disk.rename(from, path, flags)
}

// SyncFolder is fsync on a folder.
func (f *FS) SyncFolder(ctx context.Context, path string) syscall.Errno {
	inode := inodeAt(path)
	return f.disk.sync(ctx, plan.OnFolderSync, func() string { return path }, func() error { return f.disk.syncFolder(inode) })
}

// SyncAll is sync or syncfs.
func (f *FS) SyncAll(ctx context.Context) syscall.Errno {
	return f.disk.sync(ctx, plan.OnSync, f.Root, f.disk.persistAll)
}

// A File is a regular file that a node has open.
type File struct {
	handle *handle
	flags  uint32
}

// OpenFile takes the flags and the mode of open.
func (f *FS) OpenFile(path string, flags, mode uint32) (*File, syscall.Errno) {
	if flags&unix.O_CREAT != 0 {
		failure := f.change(nameChange{path: path, created: true}, func() error { return unix.Mknod(path, mode&0o7777|unix.S_IFREG, 0) })
		if failure != 0 && (failure != syscall.EEXIST || flags&unix.O_EXCL != 0) {
			return nil, failure
		}
	}
	h, failure := f.disk.newHandle(path, flags, nil)
	if failure != 0 {
		return nil, failure
	}
	opened := &File{h, flags}
	h.path = func() string {
		now, _ := os.Readlink("/proc/self/fd/" + strconv.Itoa(opened.Descriptor())) // it is open
		return strings.TrimSuffix(now, " (deleted)")
	}
	if flags&unix.O_TRUNC != 0 {
		if failure := opened.Truncate(0); failure != 0 {
			opened.Release()
			return nil, failure
		}
	}
	return opened, 0
}

// Descriptor returns one of this process that leads to the file, until Release.
func (f *File) Descriptor() int { return int(f.handle.file.data.Fd()) }

// NoteRead puts on record that the node has read a part of the file.
func (f *File) NoteRead(offset, length int64) { f.handle.noteRead(span{offset, offset + length}) }

// Write returns where the data ends. With a negative offset it appends.
func (f *File) Write(ctx context.Context, data []byte, offset int64) (end int64, failure syscall.Errno) {
	if file := f.handle.file; offset < 0 {
		file.appending.Lock()
		defer file.appending.Unlock()
		var err error
		if offset, err = file.size(); err != nil {
			return 0, errno(err)
		}
	}
	n, failure := f.handle.writeAs(ctx, data, offset, writeMode{flags: f.flags})
	f.handle.echo = noSync // no kernel follows it with a sync
	return offset + int64(n), failure
}

// IsCalm reports whether every write and sync would now succeed at once, and spring no trap. For as long as nothing else
// is done to the disk, a node may then write to its files by itself, and tell of that with NoteWrite.
func (f *FS) IsCalm() bool {
	d := f.disk
	if !d.TryLock() {
		return false
	}
	defer d.Unlock()
	d.watches.mutex.Lock()
	defer d.watches.mutex.Unlock()
	return len(d.outage.trap.Events) == 0 && !d.outage.stopped.given() && len(d.watches.byID) == 0 && len(d.failures) == 0 && !d.harmed
}

// NoteWrite puts on record a write that the node has made. Until then the file had some size, and the bytes old at the offset.
func (f *File) NoteWrite(data []byte, offset, size int64, old []byte) syscall.Errno {
	_, err := f.handle.write(context.Background(), data, offset, writeMode{made: &excerpt{size, offset, old}})
	return errno(err)
}

// An excerpt is what is known of a file as it was before a write.
type excerpt struct {
	length, offset int64
	data           []byte
}

func (e *excerpt) size() (int64, error) { return e.length, nil }

// copyTo takes a span within the write. What lay beyond the file's end is not copied.
func (e *excerpt) copyTo(to *os.File, s span) error {
	known := int64(len(e.data))
	_, err := to.WriteAt(e.data[min(s.start-e.offset, known):min(s.end-e.offset, known)], s.start)
	return err
}

// Truncate sets the file's size.
func (f *File) Truncate(size int64) syscall.Errno { return errno(f.handle.truncate(size)) }

// Allocate is fallocate.
func (f *File) Allocate(ctx context.Context, offset, length int64, mode uint32) syscall.Errno {
	if mode&^(unix.FALLOC_FL_KEEP_SIZE|unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_ZERO_RANGE) != 0 {
		return syscall.EOPNOTSUPP
	}
	return f.handle.Allocate(ctx, uint64(offset), uint64(length), mode)
}

// Sync is fsync or fdatasync.
func (f *File) Sync(ctx context.Context) syscall.Errno { return f.handle.syncWhole(ctx, fullSync) }

// Release closes the file.
func (f *File) Release() { _ = f.handle.Release(context.Background()) } // it never fails

// copySparsely is copySpan for a file that may be mostly holes, as a log is that has set its room aside.
func copySparsely(to, from *os.File, s span) error {
	size, err := from.Seek(0, io.SeekEnd)
	if s.end = min(s.end, size); err != nil || s.start >= s.end {
		return err
	}
	if err := (&file{data: to}).allocateSparsely(unix.FALLOC_FL_ZERO_RANGE, s); err != nil {
		return err
	}
	for at := s.start; at < s.end; {
		start, err := from.Seek(at, unix.SEEK_DATA)
		if errors.Is(err, unix.ENXIO) { // only a hole is left
			return nil
		} else if err != nil {
			return err
		}
		if at, err = from.Seek(start, unix.SEEK_HOLE); err != nil {
			return err
		}
		if err := copySpan(to, from, span{min(start, s.end), min(at, s.end)}); err != nil {
			return err
		}
	}
	return nil
}

// allocateSparsely has the effect of fallocate, but reserves no space. In memory that would cost as much as writing it.
func (f *file) allocateSparsely(mode uint32, s span) error {
	size, err := f.size()
	if mode&(unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_ZERO_RANGE) != 0 {
		err = errors.Join(err, unix.Fallocate(int(f.data.Fd()), unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, s.start, s.end-s.start))
	}
	if err != nil || mode&unix.FALLOC_FL_KEEP_SIZE != 0 || s.end <= size {
		return err
	}
	return f.data.Truncate(s.end)
}
