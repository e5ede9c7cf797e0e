package disk

import (
	"io"
	"math"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// maxSpans bounds the scattered unsynced writes of one file. Beyond it the file
// is written back.
const maxSpans = 1 << 14

// A file is a regular file that is open, or has unsynced changes.
type file struct {
	inode uint64
	data  *os.File
	users int
	// handles counts the users that are the replica.
	handles int
	// written is the disk's clock at the last write, and opened its count of files when this one came.
	written, opened int64
	// sparse keeps allocate from reserving space.
	sparse bool
	// appending stands in for the kernel's lock on the inode, where there is no mount.
	appending sync.Mutex
	// unsynced is nil while the file is as it was last synced.
	unsynced *changes
	// shadow holds synced bytes that have since been overwritten, each at its own
	// offset. It is a nameless file in the folder attic, made on first need.
	shadow *os.File
	attic  string
	// failedSyncs counts the syncs that were made to fail, the last of them with syncError.
	failedSyncs int
	syncError   error
}

// changes is what has happened to a file since it was last synced.
type changes struct {
	since time.Time
	// leastSize is the shortest that it has been since.
	syncedSize, leastSize int64
	// askedSize is a size that truncate or fallocate has set. Unlike one that comes of a write, it does not wait for data.
	askedSize int64
	// saved is what the shadow holds.
	saved   spans
	written spans
	// mapped is what came of stores into a mapping, and unmapped what came of write.
	mapped, unmapped spans
	// discarded is set once bytes were cut off or punched out.
	discarded bool
}

// A content is that of a file before a change.
type content interface {
	size() (int64, error)
	copyTo(to *os.File, s span) error
}

func (f *file) copyTo(to *os.File, s span) error {
	const leastWithHoles = 1 << 20
	if f.sparse && s.end-s.start >= leastWithHoles {
		return copySparsely(to, f.data, s)
	}
	return copySpan(to, f.data, s)
}

// prepare saves the synced bytes within s, which is about to change.
func (f *file) prepare(s span) error { return f.save(s, f) }

func (f *file) save(s span, before content) error {
	if c := f.unsynced; c == nil || max(len(c.written), len(c.saved)) >= maxSpans {
		size, err := before.size()
		if err != nil {
			return err
		}
		f.unsynced = &changes{since: time.Now(), syncedSize: size, leastSize: size}
	}
	c := f.unsynced
	s.end = min(s.end, c.syncedSize)
	for _, gap := range c.saved.missing(s) {
		if err := f.makeShadow(); err != nil {
			return err
		}
		if err := before.copyTo(f.shadow, gap); err != nil {
			return err
		}
	}
	c.saved = c.saved.with(s)
	return nil
}

func (f *file) makeShadow() (err error) {
	if f.shadow == nil {
		f.shadow, err = namelessFile(f.attic)
	}
	return err
}

func namelessFile(folder string) (*os.File, error) {
	file, err := os.CreateTemp(folder, "nameless")
	if err != nil {
		return nil, err
	}
	return file, os.Remove(file.Name())
}

// copyBuffers spares each overwrite an allocation of its size.
var copyBuffers = sync.Pool{New: func() any { return new([1 << 18]byte) }}

func copySpan(to io.WriterAt, from io.ReaderAt, s span) error {
	buffer := copyBuffers.Get().(*[1 << 18]byte)
	defer copyBuffers.Put(buffer)
	_, err := io.CopyBuffer(io.NewOffsetWriter(to, s.start), io.NewSectionReader(from, s.start, s.end-s.start), buffer[:])
	return err
}

// write only takes note of one that was made.
func (f *file) write(data []byte, offset int64, made *excerpt) (n int, err error) {
	var before content = f
	if made != nil {
		before = made
	}
	if err := f.save(span{offset, offset + int64(len(data))}, before); err != nil {
		return 0, err
	}
	if n = len(data); made == nil {
		n, err = f.data.WriteAt(data, offset)
	}
	f.unsynced.written = f.unsynced.written.with(span{offset, offset + int64(n)})
	return n, err
}

func (f *file) truncate(before, size int64) error {
	if err := f.prepare(span{size, math.MaxInt64}); err != nil {
		return err
	}
	f.unsynced.discarded = f.unsynced.discarded || size < before
	f.unsynced.leastSize = min(f.unsynced.leastSize, size)
	f.unsynced.askedSize = size
	return f.data.Truncate(size)
}

// allocate is fallocate. FUSE passes on no mode that moves bytes.
func (f *file) allocate(mode uint32, s span) error {
	zeroes := mode&(unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_ZERO_RANGE) != 0
	var changed span
	if zeroes {
		changed = s
	}
	if err := f.prepare(changed); err != nil {
		return err
	}
	f.unsynced.discarded = f.unsynced.discarded || zeroes
	var err error
	if f.sparse {
		err = f.allocateSparsely(mode, s)
	} else {
		err = unix.Fallocate(int(f.data.Fd()), mode, s.start, s.end-s.start)
	}
	if err == nil && mode&unix.FALLOC_FL_KEEP_SIZE == 0 {
		f.unsynced.askedSize = max(f.unsynced.askedSize, s.end)
	}
	return err
}

// rollBack returns the file to its synced state, but for the remnant.
func (f *file) rollBack(r remnant) (restored, error) {
	c, state := f.unsynced, restored{size: r.size}
	if err := f.data.Truncate(r.size); err != nil {
		return state, err
	}
	for _, s := range c.saved.without(r.kept) {
		if err := state.putBack(f.data, f.shadow, s); err != nil {
			return state, err
		}
	}
	for _, s := range c.written.without(r.kept) {
		// Where the file has grown, lost data leaves a hole.
		if hole := (span{max(s.start, c.syncedSize), min(s.end, r.size)}); hole.start < hole.end {
			if err := state.putBack(f.data, zeros{}, hole); err != nil {
				return state, err
			}
		}
	}
	return state, nil
}

type zeros struct{}

func (zeros) ReadAt(buffer []byte, _ int64) (int, error) {
	clear(buffer)
	return len(buffer), nil
}

func (f *file) size() (int64, error) { return f.data.Seek(0, io.SeekEnd) }

// linked reports whether the file still has a name, if only in the attic.
func (f *file) linked() bool {
	var stat unix.Stat_t
	return unix.Fstat(int(f.data.Fd()), &stat) != nil || stat.Nlink > 0
}

// close ignores errors: a local file reports its own when it is written.
func (f *file) close() {
	_ = f.data.Close()
	if f.shadow != nil {
		_ = f.shadow.Close()
	}
}
