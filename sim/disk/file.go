package disk

import (
	"math/rand/v2"
	"slices"
)

// sector is the unit in which a write tears. A real one has 512 bytes; this one is so
// small that the few records of a short script tear as a busy replica's batches do.
const sector = 8

// A File is the content behind a name.
type File struct {
	disk *Disk
	// data is what a program reads, and durable what was last synced.
	data, durable []byte
	// dirty lists what the next sync is to write. After a failed sync, data
	// differs from durable in other places too.
	dirty []span
	// unchanged counts the first bytes of durable that are as Durable last returned them.
	unchanged int
}

type span struct{ start, end int }

// Bytes returns a copy of what a program would read.
func (f *File) Bytes() []byte { return slices.Clone(f.data) }

// Durable returns what outlives any cut, which is good until the next change, and
// how many of its first bytes have not changed since the last call.
func (f *File) Durable() (content []byte, unchanged int) {
	unchanged, f.unchanged = f.unchanged, len(f.durable)
	return f.durable, unchanged
}

// WriteAt changes the data, and fills any gap with zeros.
func (f *File) WriteAt(data []byte, offset int) {
	f.dirty = append(f.dirty, span{min(offset, len(f.data)), offset + len(data)})
	f.data = resized(f.data, max(len(f.data), offset+len(data)))
	copy(f.data[offset:], data)
}

// Truncate sets the size.
func (f *File) Truncate(size int) {
	f.dirty = append(f.dirty, span{min(size, len(f.data)), max(size, len(f.data))})
	f.data = resized(f.data, size)
}

// Sync makes the data and the size durable.
func (f *File) Sync() {
	f.flush()
	if !f.disk.Strict {
		f.disk.journalled = len(f.disk.unsynced)
	}
}

// FailSync drops what was to be synced, as Linux does: no later sync writes it. If
// cached is set, a program goes on reading it until the power is cut.
func (f *File) FailSync(cached bool) {
	f.dirty = f.dirty[:0]
	if !cached {
		f.data = resized(slices.Clone(f.durable), len(f.data))
	}
}

// Replace changes the content on the disk itself, behind any program's back.
func (f *File) Replace(content []byte) {
	f.data, f.durable, f.dirty, f.unchanged = slices.Clone(content), slices.Clone(content), f.dirty[:0], 0
}

func (f *File) flush() {
	if len(f.dirty) == 0 {
		return
	}
	f.resizeDurable(len(f.data))
	for _, s := range f.dirty {
		f.persist(s)
	}
	f.dirty = f.dirty[:0]
}

func (f *File) resizeDurable(size int) {
	f.durable, f.unchanged = resized(f.durable, size), min(f.unchanged, size)
}

// persist makes a span durable, as far as it lies within the durable size.
func (f *File) persist(s span) {
	if end := min(s.end, len(f.data), len(f.durable)); s.start < end {
		copy(f.durable[s.start:end], f.data[s.start:end])
		f.unchanged = min(f.unchanged, s.start)
	}
}

// cut takes the file back to its durable content, but for the sectors that tear draws:
// on a lenient disk those up to some point, and on a strict one any of them.
func (f *File) cut(tear *rand.Rand) {
	switch {
	case tear == nil || len(f.dirty) == 0:
	case f.disk.Strict:
		f.scatter(tear)
	case len(f.data) >= len(f.durable):
		f.keepPrefix(tear)
	}
	f.data, f.dirty = append(f.data[:0], f.durable...), f.dirty[:0]
}

func (f *File) scatter(tear *rand.Rand) {
	if tear.IntN(4) > 0 {
		f.resizeDurable(len(f.data))
	}
	odds := 2 + tear.IntN(8)
	for _, s := range f.dirty {
		for at := s.start - s.start%sector; at < s.end; at += sector {
			if tear.IntN(odds) > 0 {
				f.persist(span{max(at, s.start), min(at+sector, s.end)})
			}
		}
	}
}

// keepPrefix keeps all that was written before some sector boundary in one of the writes.
func (f *File) keepPrefix(tear *rand.Rand) {
	torn := f.dirty[tear.IntN(len(f.dirty))]
	end := torn.start + tear.IntN(torn.end-torn.start+sector)
	end = min(max(end-end%sector, torn.start), len(f.data))
	f.resizeDurable(max(len(f.durable), end))
	for _, s := range f.dirty {
		f.persist(span{s.start, min(s.end, end)})
	}
}

func resized(data []byte, size int) []byte {
	if size <= len(data) {
		return data[:size]
	}
	return append(data, make([]byte, size-len(data))...)
}
