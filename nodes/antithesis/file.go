package antithesis

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
)

// A File follows the output of an SDK. It is not safe for concurrent use.
type File struct {
	Path string
	// offset is how much has been read, and last is the line that ends there.
	offset int64
	last   []byte
}

// Read returns what the whole lines say that were written since the last call. A file that is absent says nothing.
func (f *File) Read() (output Output, err error) {
	info, err := os.Lstat(f.Path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return output, nil
	case err != nil:
		return output, err
	case !info.Mode().IsRegular():
		return output, fmt.Errorf("%s is not a regular file", f.Path)
	}
	file, err := os.Open(f.Path)
	if err != nil {
		return output, err
	}
	defer file.Close()
	if f.wasEmptied(file) {
		f.offset, f.last = 0, nil
	}
	lines := bufio.NewReader(io.NewSectionReader(file, f.offset, math.MaxInt64-f.offset))
	for {
		line, err := lines.ReadBytes('\n')
		if errors.Is(err, io.EOF) {
			// A kill can come between a line and its end, or in the midst of the line.
			var unended Output
			unended.add(line)
			output.Assertions = append(output.Assertions, unended.Assertions...)
			return output, nil
		}
		if err != nil {
			return output, err
		}
		output.add(line)
		f.offset, f.last = f.offset+int64(len(line)), line
	}
}

func (f *File) wasEmptied(file *os.File) bool {
	found := make([]byte, len(f.last))
	_, err := file.ReadAt(found, f.offset-int64(len(found)))
	return err != nil || !bytes.Equal(found, f.last)
}

// Finish is the last Read for a process. It removes the file, so that the next one begins afresh.
func (f *File) Finish() (Output, error) {
	output, err := f.Read()
	f.offset, f.last = 0, nil
	return output, errors.Join(err, os.RemoveAll(f.Path))
}
