package formats

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"github.com/faultline-harness/faultline/internal/text/plaintext"
)

// MaxEvent is the most bytes that one event, or one line of a log, may take.
const MaxEvent = 16 << 20

const firstWindow = 64 << 10

// decode undoes gzip, and then however the text was saved.
func decode(raw io.Reader) (io.Reader, error) {
	in := bufio.NewReaderSize(raw, firstWindow)
	head, err := in.Peek(2)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if string(head) != "\x1f\x8b" {
		return plaintext.NewReader(in), nil
	}
	unzipped, err := gzip.NewReader(in)
	if err != nil {
		return nil, fmt.Errorf("damaged gzip data: %w", err)
	}
	return plaintext.NewReader(unzipped), nil
}

// A window is the part of a file that has been read and not yet parsed.
type window struct {
	in      io.Reader
	buffer  []byte
	data    []byte
	longest int // that data may get
	line    int // of data[0]
	final   bool
	err     error // what ended the reading, unless the end of the file did
}

// more lengthens data, or sets final.
func (w *window) more() error {
	if w.err != nil {
		return w.err
	}
	if len(w.data) >= MaxEvent {
		return fmt.Errorf("an event or line is longer than %d MiB, which is the limit", MaxEvent>>20)
	}
	if len(w.data) >= w.longest {
		return fmt.Errorf("an event or line is longer than %d KiB, which is all that the memory limit allows; raise --memory",
			w.longest>>10)
	}
	if len(w.data) >= len(w.buffer)/2 && len(w.buffer) < w.longest {
		w.buffer = make([]byte, min(max(firstWindow, 2*len(w.buffer)), w.longest))
	}
	n := copy(w.buffer, w.data)
	for n < len(w.buffer) && !w.final && w.err == nil {
		read, err := w.in.Read(w.buffer[n:])
		n += read
		if w.final = errors.Is(err, io.EOF); !w.final && err != nil {
			w.err = fmt.Errorf("the rest cannot be read: %w", err)
		}
	}
	w.data = w.buffer[:n]
	return nil
}

// lineAt returns the line of data[offset].
func (w *window) lineAt(offset int) int {
	return w.line + bytes.Count(w.data[:offset], []byte("\n"))
}

func (w *window) advance(n int) { w.line, w.data = w.lineAt(n), w.data[n:] }

// nextLine returns a line, valid until the next call, and its number.
func (w *window) nextLine() ([]byte, int, error) {
	for {
		line, rest, found := bytes.Cut(w.data, []byte("\n"))
		if found || w.final && len(line) > 0 {
			w.data = rest
			w.line++
			return line, w.line - 1, nil
		}
		if w.final {
			return nil, w.line, io.EOF
		}
		if err := w.more(); err != nil {
			return nil, w.line, err
		}
	}
}
