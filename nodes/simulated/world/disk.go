//go:build linux

package world

import (
	"bytes"
	"context"
	"fmt"
	"path"
	"path/filepath"
	"sync"
	"syscall"

	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/nodes/disk"
	"github.com/faultline-harness/faultline/nodes/simulated/wire"
)

// Disk returns the host's own disk, or nil. Start tells it of restarts, and a process that ends needs no LetDie.
func (h *Host) Disk() *disk.FS { return h.disk }

func (h *Host) openDisk() (err error) {
	if h.disk, err = disk.Open(agent.Power{Backing: filepath.Join(h.folder, "disk"), Folders: h.spec.Data, Strict: h.spec.StrictDisk}); err != nil {
		return err
	}
	for _, folder := range h.spec.Data {
		h.mounts = append(h.mounts, mount{path.Clean("/" + folder), filepath.Join(h.disk.Root(), folder), wire.ModelDisk})
	}
	return nil
}

func (h *Host) closeDisk() error {
	if h.disk == nil {
		return nil
	}
	return h.disk.Unmount()
}

// A diskUser serves the calls that one process makes on its host's disk.
type diskUser struct {
	process *Process
	// inOrder begins the calls. Those that a fault can hold up go on in the goroutines that serving counts.
	// One that has nothing to do waits on next.
	inOrder worker
	serving sync.WaitGroup
	next    chan func()
	files   map[uint64]*disk.File
	// open counts the calls that are not over. While calm, there is none, and each is done as it comes.
	open int
	calm bool
	// alive ends with the process, and released is closed once nothing of it is left on the disk.
	alive    context.Context
	die      context.CancelFunc
	released chan struct{}
}

func newDiskUser(p *Process) *diskUser {
	u := &diskUser{
		process: p, inOrder: worker{world: p.host.world}, next: make(chan func()),
		files: map[uint64]*disk.File{}, released: make(chan struct{}),
	}
	u.alive, u.die = context.WithCancel(context.Background())
	return u
}

// beginStep reports whether the disk is calm for the step. A fault that begins meanwhile lands after it, as a kill does.
func (u *diskUser) beginStep() (calm bool) {
	fs := u.process.host.disk
	u.calm = fs != nil && u.open == 0 && fs.IsCalm()
	return u.calm
}

func (u *diskUser) take(record wire.Record) {
	h := u.process.host
	request, data := wire.Decode[wire.FileRequest](record.Data)
	h.world.record.noteFileCall(record.At, h, request, data)
	if u.calm = u.calm && record.ID == 0; u.calm {
		u.note(request, data)
	} else {
		u.serveLater(record.Header, request, bytes.Clone(data))
	}
}

// serveLater begins a call when the driver's time has come to it.
func (u *diskUser) serveLater(record wire.Header, request wire.FileRequest, data []byte) {
	u.open++
	answer := func(result int64, failure syscall.Errno) {
		if u.open--; failure != 0 {
			result = -int64(failure)
		}
		u.process.tell(wire.Header{Kind: wire.FileDone, ID: record.ID, Number: result}, nil)
	}
	u.inOrder.doAt(record.At, func() {
		switch file := u.files[request.Handle]; {
		case record.ID == 0:
			u.note(request, data)
			u.open--
		case request.Operation == wire.OpenFile:
			answer(u.openFile(record.ID, string(data), request))
		default:
			u.aside(func() { answer(u.serve(file, request, data)) })
		}
	})
}

// note serves a call that gets no answer. The node has gone on as if it worked, so a failure spoils the run.
func (u *diskUser) note(request wire.FileRequest, data []byte) {
	var failure syscall.Errno
	switch file := u.files[request.Handle]; request.Operation {
	case wire.NoteRead:
		file.NoteRead(request.Offset, request.Length)
	case wire.NoteWrite:
		failure = file.NoteWrite(data[:request.Length], request.Offset, request.Size, data[request.Length:])
	case wire.Sync:
		failure = file.Sync(u.alive)
	default:
		file.Release()
		delete(u.files, request.Handle)
	}
	if h := u.process.host; failure != 0 && h.world.record.err == nil {
		h.world.record.err = fmt.Errorf("the disk of %s has lost track of a %s: %w", h.spec.Name, fileOperationNames[request.Operation], failure)
	}
}

// aside makes a call without waiting for it. It uses a goroutine again, since a new one would first have to grow its stack.
func (u *diskUser) aside(call func()) {
	select {
	case u.next <- call:
		return
	default:
	}
	u.serving.Go(func() {
		for {
			call()
			select {
			case call = <-u.next:
			case <-u.alive.Done():
				return
			}
		}
	})
}

func (u *diskUser) openFile(handle uint64, path string, request wire.FileRequest) (descriptor int64, failure syscall.Errno) {
	fs := u.process.host.disk
	file, failure := fs.OpenFile(path, request.Flags, request.Mode)
	if failure == syscall.ELOOP && request.Flags&syscall.O_NOFOLLOW == 0 {
		if target, err := filepath.EvalSymlinks(path); err == nil {
			file, failure = fs.OpenFile(target, request.Flags, request.Mode)
		}
	}
	if failure != 0 {
		return 0, failure
	}
	u.files[handle] = file
	return int64(file.Descriptor()), 0
}

func (u *diskUser) serve(file *disk.File, request wire.FileRequest, data []byte) (int64, syscall.Errno) {
	switch request.Operation {
	case wire.Write:
		return file.Write(u.alive, data, request.Offset)
	case wire.Truncate:
		return 0, file.Truncate(request.Length)
	case wire.Allocate:
		return 0, file.Allocate(u.alive, request.Offset, request.Length, request.Mode)
	case wire.Sync:
		return 0, file.Sync(u.alive)
	default:
		return 0, u.serveByPath(request, data)
	}
}

func (u *diskUser) serveByPath(request wire.FileRequest, paths []byte) syscall.Errno {
	fs := u.process.host.disk
	switch first, second := wire.Unpair(paths); request.Operation {
	case wire.MakeFolder:
		return fs.Mkdir(first, request.Mode)
	case wire.RemoveFile:
		return fs.Unlink(first)
	case wire.RemoveFolder:
		return fs.Rmdir(first)
	case wire.Rename:
		return fs.Rename(first, second, request.Flags)
	case wire.Link:
		return fs.Link(first, second)
	case wire.Symlink:
		return fs.Symlink(first, second)
	case wire.SyncFolder:
		return fs.SyncFolder(u.alive, first)
	default:
		return fs.SyncAll(u.alive)
	}
}

// end closes the files of a process that has ended, once its calls are over.
func (u *diskUser) end(at int64) {
	u.inOrder.doAt(at, func() {
		u.die()
		u.serving.Wait()
		for _, file := range u.files {
			file.Release()
		}
		close(u.released)
	})
}
