package wal

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"
)

// A Folder is where a log lies: on a real disk, or on the simulator's.
type Folder interface {
	// Path names one of its files for an error message.
	Path(name string) string
	ReadFile(name string) ([]byte, error)
	// Open opens a file that exists, and Create an empty one.
	Open(name string) (Handle, error)
	Create(name string) (Handle, error)
	Rename(from, to string) error
	Remove(name string) error
	// Sync makes the folder's names durable.
	Sync() error
	// Go does slow work on the folder while the caller goes on.
	Go(work func())
	Close() error
}

// A Handle is a file that is open for writing.
type Handle interface {
	io.WriterAt
	// Sync makes the file's data and size durable.
	Sync() error
	Close() error
}

const lockFile = "lock"

// Lock returns a folder of the real disk, which it makes if need be. Until the
// Folder is closed, no other replica can have it.
func Lock(dir string) (Folder, error) {
	if err := makeDir(dir); err != nil {
		return nil, err
	}
	lock := flock.New(filepath.Join(dir, lockFile))
	locked, err := lock.TryLock()
	if err != nil {
		return nil, err
	}
	if !locked {
		return nil, fmt.Errorf("%s is in use by another replica; give each its own folder", dir)
	}
	return realFolder{dir: dir, lock: lock}, nil
}

type realFolder struct {
	dir  string
	lock *flock.Flock
}

func (f realFolder) Path(name string) string              { return filepath.Join(f.dir, name) }
func (f realFolder) ReadFile(name string) ([]byte, error) { return os.ReadFile(f.Path(name)) }
func (f realFolder) Open(name string) (Handle, error)     { return f.open(name, 0) }
func (f realFolder) Create(name string) (Handle, error)   { return f.open(name, os.O_CREATE|os.O_TRUNC) }
func (f realFolder) Rename(from, to string) error         { return os.Rename(f.Path(from), f.Path(to)) }
func (f realFolder) Remove(name string) error             { return os.Remove(f.Path(name)) }
func (f realFolder) Sync() error                          { return syncDir(f.dir) }
func (f realFolder) Go(work func())                       { go work() }
func (f realFolder) Close() error                         { return f.lock.Unlock() }

func (f realFolder) open(name string, flags int) (Handle, error) {
	file, err := os.OpenFile(f.Path(name), os.O_RDWR|flags, 0o644)
	if err != nil {
		return nil, err
	}
	return realFile{file}, nil
}

type realFile struct{ *os.File }

func (f realFile) Sync() error { return syncData(f.File) }

// makeDir is os.MkdirAll with each new folder synced into its parent.
func makeDir(dir string) error {
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	parent := filepath.Dir(filepath.Clean(dir))
	if err := makeDir(parent); err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o755); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return syncDir(parent)
}

func syncDir(dir string) error {
	folder, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}
