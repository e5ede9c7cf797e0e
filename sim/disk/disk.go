// Package disk models one folder on a disk that can lose power, fail or be damaged. It keeps what a
// program sees apart from what POSIX promises to keep, and has no notion of time.
package disk

import (
	"io/fs"
	"math/rand/v2"
	"slices"
)

// A Disk holds one folder. The zero Disk is empty and lenient.
type Disk struct {
	// Strict keeps only what POSIX promises. Otherwise the disk is as lenient as
	// ext4: any sync makes all names durable, and a rename first flushes its file.
	Strict bool

	// names is the folder as a program sees it, and durable as it was last synced.
	names, durable folder
	// unsynced holds the folder as it was after each change since then. The first
	// journalled of them outlive a cut all the same.
	unsynced   []folder
	journalled int
}

// A folder is never changed in place, so that its past states can be kept.
type folder []entry

type entry struct {
	name string
	file *File
}

func (f folder) find(name string) *File {
	for _, e := range f {
		if e.name == name {
			return e.file
		}
	}
	return nil
}

func (f folder) without(name string) folder {
	return slices.DeleteFunc(slices.Clone(f), func(e entry) bool { return e.name == name })
}

func (d *Disk) change(names folder) {
	d.names, d.unsynced = names, append(d.unsynced, names)
}

// Open returns the file of that name.
func (d *Disk) Open(name string) (*File, error) {
	if file := d.names.find(name); file != nil {
		return file, nil
	}
	return nil, fs.ErrNotExist
}

// Create returns an empty file of that name. One that exists is truncated.
func (d *Disk) Create(name string) *File {
	if file := d.names.find(name); file != nil {
		file.Truncate(0)
		return file
	}
	file := &File{disk: d}
	d.change(append(slices.Clone(d.names), entry{name, file}))
	return file
}

// Remove takes a name away.
func (d *Disk) Remove(name string) error {
	if _, err := d.Open(name); err != nil {
		return err
	}
	d.change(d.names.without(name))
	return nil
}

// Rename gives a file another name, in one step that a cut keeps whole or not at all.
func (d *Disk) Rename(from, to string) error {
	file, err := d.Open(from)
	if err != nil {
		return err
	}
	if !d.Strict && d.names.find(to) != nil {
		file.flush()
	}
	d.change(append(d.names.without(from).without(to), entry{to, file}))
	return nil
}

// Sync makes the folder's names durable.
func (d *Disk) Sync() { d.durable, d.unsynced, d.journalled = d.names, d.unsynced[:0], 0 }

// Durable returns the file that POSIX promises to have that name after a cut, or nil.
func (d *Disk) Durable(name string) *File { return d.durable.find(name) }

// Unsynced reports whether a cut could lose any data, and any name.
func (d *Disk) Unsynced() (data, names bool) {
	return slices.ContainsFunc(d.names, func(e entry) bool { return len(e.file.dirty) > 0 }), len(d.unsynced) > 0
}

// Cut loses what was not synced. If tear is not nil, it draws a part that survives.
func (d *Disk) Cut(tear *rand.Rand) {
	kept := d.journalled
	if tear != nil {
		kept += tear.IntN(len(d.unsynced) - kept + 1)
	}
	d.names = d.durable
	if kept > 0 {
		d.names = d.unsynced[kept-1]
	}
	d.Sync()
	for _, e := range d.names {
		e.file.cut(tear)
	}
}
