//go:build linux && amd64

package kernel

import (
	"strconv"
	"syscall"
	"unsafe"

	"github.com/faultline-harness/faultline/nodes/simulated/wire"
)

// Files are real, so that reads, locks and mappings work as they do. On a model disk the world makes every change,
// and keeps what undoes it.

const (
	// A sync takes between these two times.
	shortestSync, longestSync = 500_000, 2_000_000
	// lockRetry is how often a goroutine tries a lock that another descriptor holds.
	lockRetry = 1_000_000

	seekSet, seekCurrent = 0, 1
	unnamedFile          = 0x400000 // in O_TMPFILE
)

// An openFile is what lies behind one or more real descriptors.
type openFile struct {
	mount       *mount
	inode       *inode
	flags       int
	descriptors int
	// handle names a regular file on a model disk.
	handle uint64
	// entries are those of a folder that were read, but not yet given out.
	entries [][]byte
}

var files = map[int]*openFile{}

type fileHandler func(*openFile, Call) (uintptr, syscall.Errno)

func onFile(serve fileHandler) handler {
	return func(c Call) (uintptr, syscall.Errno) {
		if f := files[c.int(0)]; f != nil {
			return serve(f, c)
		}
		return 0, syscall.EBADF
	}
}

func fileCalls() []model {
	either := func(ifSocket socketHandler, ifFile fileHandler) handler {
		return onDescriptor(ifSocket, onFile(ifFile))
	}
	models := []model{
		{syscall.SYS_OPENAT, p1, open},
		{syscall.SYS_CLOSE, 0, either(closeSocket, closeFile)},
		{syscall.SYS_READ, p1, either(readSocket, readFile)},
		{syscall.SYS_PREAD64, p1, either(failsWith(syscall.ESPIPE), readFile)},
		{syscall.SYS_WRITE, p1, either(writeSocket, writeFile)},
		{syscall.SYS_PWRITE64, p1, either(failsWith(syscall.ESPIPE), writeFile)},
		{syscall.SYS_WRITEV, p1, either(writeSocketVector, writeFileVector)},
		{syscall.SYS_LSEEK, 0, either(failsWith(syscall.ESPIPE), seek)},
		{syscall.SYS_FSYNC, 0, either(failsWith(syscall.EINVAL), syncFile)},
		{syscall.SYS_FDATASYNC, 0, either(failsWith(syscall.EINVAL), syncFile)},
		{syscall.SYS_SYNC, 0, syncAll},
		{sysSyncfs, 0, syncAll},
		{syscall.SYS_FTRUNCATE, 0, either(failsWith(syscall.EINVAL), truncateFile)},
		{syscall.SYS_TRUNCATE, p0, truncatePath},
		{syscall.SYS_FALLOCATE, 0, onFile(allocate)},
		{syscall.SYS_FCNTL, p2, either(controlSocket, controlFile)},
		{syscall.SYS_FLOCK, 0, onFile(lockFile)},
		{syscall.SYS_DUP, 0, either(copySocket, copyDescriptor)},
		{syscall.SYS_DUP2, 0, onDescriptor(replaceOutput, onFile(replaceDescriptor))},
		{syscall.SYS_DUP3, 0, onDescriptor(replaceOutput, onFile(replaceDescriptor))},
		{syscall.SYS_MMAP, 0, mapFile},
		{syscall.SYS_IOCTL, 0, always(0, syscall.ENOTTY)},
		{syscall.SYS_GETDENTS64, p1, onFile(listFolder)},

		{syscall.SYS_FSTAT, p1, either(statSocket, statFile)},
		{syscall.SYS_NEWFSTATAT, p1 | p2, statPath},
		{syscall.SYS_STATFS, p0 | p1, statDisk},
		{syscall.SYS_FSTATFS, p1, statDisk},
		{syscall.SYS_FACCESSAT, p1, atPath(1)},
		{sysFaccessat2, p1, atPath(1)},
		{syscall.SYS_FCHMOD, 0, onFile(setMode)},
		{syscall.SYS_FCHMODAT, p1, setModeAtPath},
		{syscall.SYS_UTIMENSAT, p1 | p2, setTimes},

		{syscall.SYS_MKDIRAT, p1, makeFolder},
		{syscall.SYS_UNLINKAT, p1, remove},
		{syscall.SYS_RENAMEAT, p1 | p3, renameOrLink},
		{sysRenameat2, p1 | p3, renameOrLink},
		{syscall.SYS_LINKAT, p1 | p3, renameOrLink},
		{syscall.SYS_SYMLINKAT, p0 | p2, makeSymlink},
		{syscall.SYS_READLINKAT, p1 | p2, readSymlink},
		{syscall.SYS_CHDIR, p0, changeFolder},
		{syscall.SYS_FCHDIR, 0, changeFolder},
		{syscall.SYS_GETCWD, p0, tellWorkingFolder},
	}
	// None of these makes anything durable: no mapping of a model disk can be written to.
	for _, trap := range []uintptr{syscall.SYS_FADVISE64, syscall.SYS_READAHEAD, syscall.SYS_SYNC_FILE_RANGE, syscall.SYS_MSYNC, syscall.SYS_FCHOWN, syscall.SYS_FCHOWNAT} {
		models = append(models, model{trap, 0, always(0, 0)})
	}
	for trap := uintptr(syscall.SYS_SETXATTR); trap <= syscall.SYS_FREMOVEXATTR; trap++ {
		models = append(models, model{trap, 0, always(0, syscall.ENOTSUP)})
	}
	return models
}

func open(c Call) (uintptr, syscall.Errno) {
	p, errno := c.place(1)
	if errno != 0 {
		return 0, errno
	}
	if device := deviceAt(p.seen); device != nil {
		return device.install(), 0
	}
	f := &openFile{mount: p.mount, flags: c.int(2), descriptors: 1}
	before, absent := realStat(p.real)
	c.A[2] &^= syscall.O_DIRECT // not every real file system has it
	c.A[3] |= ownerMayReadEdit
	var descriptor uintptr
	switch {
	case p.mount.kind == wire.ReadOnly && (f.isWritable() || absent != 0 && f.flags&syscall.O_CREAT != 0):
		return 0, syscall.EROFS
	case p.mount.kind == wire.ModelDisk && f.flags&unnamedFile != 0:
		return 0, syscall.EOPNOTSUPP
	case p.mount.kind == wire.ModelDisk && (absent == 0 && isKind(before, syscall.S_IFREG) || absent != 0 && f.flags&syscall.O_CREAT != 0):
		descriptor, errno = f.openOnDisk(p, c)
	default:
		descriptor, errno = rt.Real(c.withText(1, p.real))
	}
	if errno != 0 {
		return 0, errno
	}
	files[int(descriptor)] = f
	if absent == 0 {
		f.inode = inodeOf(realStatOf(descriptor))
	} else {
		f.inode = newInode(realStatOf(descriptor))
	}
	if absent != 0 || f.flags&syscall.O_TRUNC != 0 {
		f.touch()
	}
	return descriptor, 0
}

func deviceAt(seen string) *socket {
	switch seen {
	case "/dev/stdout":
		return &socket{kind: output, stream: wire.Stdout}
	case "/dev/stderr":
		return &socket{kind: output, stream: wire.Stderr}
	case "/dev/random", "/dev/urandom":
		return &socket{kind: randomBytes}
	}
	return nil
}

// openOnDisk opens the very file that the world has opened, whatever has become of its name since.
func (f *openFile) openOnDisk(p place, c Call) (uintptr, syscall.Errno) {
	f.handle = lastFileCall + 1
	theirs, errno := askDisk(wire.FileRequest{Operation: wire.OpenFile, Flags: uint32(f.flags), Mode: uint32(c.A[3])}, []byte(p.real))
	if errno != 0 {
		return 0, errno
	}
	c.A[2] &^= syscall.O_CREAT | syscall.O_EXCL | syscall.O_TRUNC | syscall.O_NOFOLLOW
	if f.isWritable() { // a write first reads what it replaces
		c.A[2] = c.A[2]&^syscall.O_ACCMODE | syscall.O_RDWR
	}
	driver := realCall(syscall.SYS_GETPPID)
	descriptor, errno := rt.Real(c.withText(1, "/proc/"+strconv.Itoa(int(driver))+"/fd/"+strconv.Itoa(int(theirs))))
	if errno != 0 {
		tellDisk(wire.FileRequest{Operation: wire.Release, Handle: f.handle})
	}
	return descriptor, errno
}

func (f *openFile) isWritable() bool { return f.flags&syscall.O_ACCMODE != syscall.O_RDONLY }

func (f *openFile) touch() { f.inode.modified = wallTime(rt.Now()) }

func closeFile(f *openFile, c Call) (uintptr, syscall.Errno) {
	if f.isWritable() && f.inode.modified != 0 && isKind(realStatOf(c.A[0]), syscall.S_IFREG) {
		_, _ = storeTime(newCall(syscall.SYS_UTIMENSAT, c.A[0]), f.inode.modified) // without it, the file has the time of the next start
	}
	delete(files, c.int(0))
	if f.descriptors--; f.descriptors == 0 && f.handle != 0 {
		tellDisk(wire.FileRequest{Operation: wire.Release, Handle: f.handle})
	}
	return rt.Real(c)
}

func position(descriptor uintptr) int64 {
	return int64(realCall(syscall.SYS_LSEEK, descriptor, 0, seekCurrent))
}

func readFile(f *openFile, c Call) (uintptr, syscall.Errno) {
	if f.flags&syscall.O_ACCMODE == syscall.O_WRONLY {
		return 0, syscall.EBADF
	}
	n, errno := rt.Real(c)
	if errno == 0 && f.handle != 0 {
		offset := int64(c.A[3])
		if c.Trap == syscall.SYS_READ {
			offset = position(c.A[0]) - int64(n)
		}
		tellDisk(wire.FileRequest{Operation: wire.NoteRead, Handle: f.handle, Offset: offset, Length: int64(n)})
	}
	return n, errno
}

func writeFile(f *openFile, c Call) (uintptr, syscall.Errno) {
	if !f.isWritable() {
		return 0, syscall.EBADF
	}
	if f.flags&syscall.O_DSYNC != 0 {
		waitForDisk()
	}
	if f.touch(); f.handle == 0 || c.A[2] == 0 {
		return rt.Real(c)
	}
	offset := int64(c.A[3])
	switch {
	case f.flags&syscall.O_APPEND != 0:
		offset = -1
	case c.Trap == syscall.SYS_WRITE:
		offset = position(c.A[0])
	case offset < 0:
		return 0, syscall.EINVAL
	}
	if diskIsCalm && f.flags&syscall.O_DSYNC == 0 {
		return writeOnCalmDisk(f, c, offset)
	}
	end, errno := askDisk(wire.FileRequest{Operation: wire.Write, Handle: f.handle, Offset: offset}, c.bytes(1))
	if errno == 0 && c.Trap == syscall.SYS_WRITE {
		realCall(syscall.SYS_LSEEK, c.A[0], end, seekSet)
	}
	return c.A[2], errno
}

func writeFileVector(f *openFile, c Call) (uintptr, syscall.Errno) {
	data := gather(c)
	return writeFile(f, newCall(syscall.SYS_WRITE, c.A[0], 0, uintptr(len(data))).with(1, unsafe.Pointer(unsafe.SliceData(data))))
}

func seek(f *openFile, c Call) (uintptr, syscall.Errno) {
	f.entries = nil
	return rt.Real(c)
}

func waitForDisk() { sleep(shortestSync + int64(rt.Random()%(longestSync-shortestSync))) }

// syncFile takes effect at the end of its time, so that a power cut can come first.
func syncFile(f *openFile, c Call) (uintptr, syscall.Errno) {
	waitForDisk()
	switch {
	case f.handle != 0 && diskIsCalm:
		tellDisk(wire.FileRequest{Operation: wire.Sync, Handle: f.handle})
		return 0, 0
	case f.handle != 0:
		return askDisk(wire.FileRequest{Operation: wire.Sync, Handle: f.handle}, nil)
	case f.mount.kind != wire.ModelDisk:
		return 0, 0
	}
	real, errno := realPathOf(c.int(0))
	if errno != 0 {
		return 0, errno
	}
	return askDisk(wire.FileRequest{Operation: wire.SyncFolder}, []byte(real))
}

func syncAll(Call) (uintptr, syscall.Errno) {
	waitForDisk()
	for _, m := range mounts {
		if m.kind == wire.ModelDisk {
			return askDisk(wire.FileRequest{Operation: wire.SyncAll}, nil)
		}
	}
	return 0, 0
}

func truncateFile(f *openFile, c Call) (uintptr, syscall.Errno) {
	if !f.isWritable() || int64(c.A[1]) < 0 {
		return 0, syscall.EINVAL
	}
	if f.touch(); f.handle == 0 {
		return rt.Real(c)
	}
	return askDisk(wire.FileRequest{Operation: wire.Truncate, Handle: f.handle, Length: int64(c.A[1])}, nil)
}

func truncatePath(c Call) (uintptr, syscall.Errno) {
	folder := atWorkingFolder
	descriptor, errno := open(newCall(syscall.SYS_OPENAT, uintptr(folder), 0, syscall.O_WRONLY).with(1, c.P[0]))
	if errno != 0 {
		return 0, errno
	}
	_, errno = Serve(newCall(syscall.SYS_FTRUNCATE, descriptor, c.A[1]))
	_, _ = Serve(newCall(syscall.SYS_CLOSE, descriptor)) // it is open
	return 0, errno
}

// allocate reserves no real space, which in memory would cost as much as writing it.
func allocate(f *openFile, c Call) (uintptr, syscall.Errno) {
	const keepSize = 1
	mode, offset, length := uint32(c.A[1]), int64(c.A[2]), int64(c.A[3])
	switch {
	case !f.isWritable():
		return 0, syscall.EBADF
	case offset < 0 || length <= 0:
		return 0, syscall.EINVAL
	case f.handle != 0:
		return askDisk(wire.FileRequest{Operation: wire.Allocate, Handle: f.handle, Mode: mode, Offset: offset, Length: length}, nil)
	case mode&^keepSize != 0:
		return rt.Real(c)
	case mode == 0 && offset+length > realStatOf(c.A[0]).Size:
		return rt.Real(newCall(syscall.SYS_FTRUNCATE, c.A[0], uintptr(offset+length)))
	}
	return 0, 0
}

func mapFile(c Call) (uintptr, syscall.Errno) {
	if f := files[c.int(4)]; c.int(3)&syscall.MAP_ANONYMOUS == 0 && f != nil && f.handle != 0 {
		if c.int(2)&syscall.PROT_WRITE != 0 && c.int(3)&syscall.MAP_SHARED != 0 {
			return refuse("a writable mapping of a file, under the faults power, corrupt and disk,")
		}
		tellDisk(wire.FileRequest{Operation: wire.NoteRead, Handle: f.handle, Offset: int64(c.A[5]), Length: int64(c.A[1])})
	}
	c.A[3] &^= syscall.MAP_POPULATE // a hint that costs much for a large mapping
	return rt.Real(c)
}

func controlFile(f *openFile, c Call) (uintptr, syscall.Errno) {
	const lockOpenFile, awaitOpenFileLock = 37, 38
	switch c.int(1) {
	case syscall.F_DUPFD, syscall.F_DUPFD_CLOEXEC:
		return copyDescriptor(f, c)
	case syscall.F_SETFL:
		f.flags = f.flags&^syscall.O_APPEND | c.int(2)&syscall.O_APPEND
		c.A[2], c.P[2] = c.A[2]&^syscall.O_DIRECT, nil
	case syscall.F_SETLKW:
		c.A[1] = syscall.F_SETLK
		return awaitLock(c)
	case awaitOpenFileLock:
		c.A[1] = lockOpenFile
		return awaitLock(c)
	}
	return rt.Real(c)
}

func lockFile(_ *openFile, c Call) (uintptr, syscall.Errno) {
	if c.A[1]&syscall.LOCK_NB != 0 {
		return rt.Real(c)
	}
	c.A[1] |= syscall.LOCK_NB
	return awaitLock(c)
}

// awaitLock waits in virtual time, since a real wait would also stop the goroutine that holds the lock.
func awaitLock(c Call) (uintptr, syscall.Errno) {
	for {
		if result, errno := rt.Real(c); errno != syscall.EAGAIN {
			return result, errno
		}
		sleep(lockRetry)
	}
}

func copyDescriptor(f *openFile, c Call) (uintptr, syscall.Errno) {
	descriptor, errno := rt.Real(c)
	if errno == 0 {
		files[int(descriptor)] = f
		f.descriptors++
	}
	return descriptor, errno
}

// replaceDescriptor serves a program that sends its standard output or error to a file.
func replaceDescriptor(f *openFile, c Call) (uintptr, syscall.Errno) {
	if c.int(1) != syscall.Stdout && c.int(1) != syscall.Stderr {
		return refuseCall(c)
	}
	delete(sockets, c.int(1))
	return copyDescriptor(f, c)
}

func replaceOutput(s *socket, c Call) (uintptr, syscall.Errno) {
	if s.kind != output || c.int(1) != syscall.Stdout && c.int(1) != syscall.Stderr {
		return refuseCall(c)
	}
	sockets[c.int(1)] = &socket{kind: output, stream: s.stream}
	return c.A[1], 0
}
