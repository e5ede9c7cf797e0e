package logs

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/docker/go-units"
)

// A file is a log on the disk: its start, and the parts that hold the rest until the log is closed.
type file struct {
	bounds bounds
	path   string
	start  *os.File
	// size is that of the lines in start.
	size   int64
	parts  []part
	packer *gzip.Writer
	// err is the first error. Nothing is written after it, so no gap goes unmarked.
	err error
}

func create(path string, limits bounds) *file {
	f := &file{bounds: limits, path: path}
	f.start, f.err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL|os.O_APPEND, 0o644)
	return f
}

func (f *file) partsDir() string { return f.path + ".rest" }

func (f *file) partPath(i int) string {
	return filepath.Join(f.partsDir(), fmt.Sprintf("%08d.gz", i+1))
}

func (f *file) write(batches []batch) {
	for len(batches) > 0 && f.err == nil {
		taken := 1
		if f.size < f.bounds.start {
			f.size += int64(len(batches[0].text))
			_, f.err = f.start.Write(batches[0].text)
		} else if taken, f.err = f.writePart(batches); f.err != nil {
			// The history and the result need the room more.
			f.err = errors.Join(f.err, os.RemoveAll(f.partsDir()))
		}
		batches = batches[taken:]
	}
}

// beginParts tells whoever finds the folder of a killed run where the log goes on.
func (f *file) beginParts(at time.Time) error {
	f.packer, _ = gzip.NewWriterLevel(nil, gzip.BestSpeed) // the level is valid
	_, err := f.start.Write(gapLine(at, fmt.Sprintf("the run has not finished this file. The log goes on in %s/*.gz; "+
		"a number that is missing there was dropped", filepath.Base(f.partsDir()))))
	return errors.Join(err, os.Mkdir(f.partsDir(), 0o755))
}

// writePart adds batches to the last part until that is full, and returns their number. Each call adds a whole gzip
// member, so that the part can be read whenever the harness is killed.
func (f *file) writePart(batches []batch) (taken int, err error) {
	if len(f.parts) == 0 {
		if err := f.beginParts(batches[0].first); err != nil {
			return 0, err
		}
	}
	if len(f.parts) == 0 || f.parts[len(f.parts)-1].text >= f.bounds.part {
		if err := f.makeRoom(); err != nil {
			return 0, err
		}
		f.parts = append(f.parts, part{})
	}
	last := &f.parts[len(f.parts)-1]
	var packed bytes.Buffer
	f.packer.Reset(&packed)
	for ; taken < len(batches) && last.text < f.bounds.part; taken++ {
		_, _ = f.packer.Write(batches[taken].text) // a buffer takes anything
		last.extend(batches[taken].span)
		last.text += int64(len(batches[taken].text))
	}
	_ = f.packer.Close()
	last.onDisk += int64(packed.Len())
	out, err := os.OpenFile(f.partPath(len(f.parts)-1), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return taken, err
	}
	_, err = packed.WriteTo(out)
	return taken, errors.Join(err, out.Close())
}

// makeRoom drops parts until another one fits.
func (f *file) makeRoom() error {
	for roomTaken(f.parts)+f.bounds.part > f.bounds.parts {
		i, found := leastMissed(f.parts)
		if !found {
			break
		}
		f.parts[i].onDisk = 0
		if err := os.Remove(f.partPath(i)); err != nil {
			return err
		}
	}
	return nil
}

func (f *file) close(moments []time.Time) error {
	if f.start == nil {
		return f.err
	}
	if f.err == nil && len(f.parts) > 0 {
		f.err = f.gather(choose(f.parts, moments, f.bounds.chosen))
	}
	if f.err != nil {
		// The disk may have no room for this either. The run's verdict tells of the error in any case.
		_, _ = f.start.Write(append([]byte("\n"), gapLine(time.Now().UTC(), "the rest is lost: "+f.err.Error())...))
	}
	return errors.Join(f.err, f.start.Close())
}

// gather adds the chosen parts to the start, marks the place of the others, and removes them all.
func (f *file) gather(chosen []bool) (err error) {
	defer func() { err = errors.Join(err, os.RemoveAll(f.partsDir())) }()
	if err := f.start.Truncate(f.size); err != nil {
		return err
	}
	cause := "a log keeps at most " + units.BytesSize(float64(f.bounds.start+f.bounds.chosen))
	var dropped span
	for i, p := range f.parts {
		if !chosen[i] {
			dropped.extend(p.span)
		}
		if dropped.lines > 0 && (chosen[i] || i == len(f.parts)-1) {
			if _, err := f.start.Write(dropped.gap(cause)); err != nil {
				return err
			}
			dropped = span{}
		}
		if chosen[i] {
			if err := unpack(f.start, f.partPath(i)); err != nil {
				return err
			}
		}
	}
	return nil
}

func unpack(w io.Writer, path string) error {
	packed, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	text, err := gzip.NewReader(bytes.NewReader(packed))
	if err == nil {
		_, err = io.Copy(w, text)
	}
	return err
}
