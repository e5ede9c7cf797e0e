package plaintext

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// ReadFile returns a file's bytes, unless there are more than so many MiB of them.
func ReadFile(path string, mebibytes int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, mebibytes<<20+1))
	if int64(len(data)) > mebibytes<<20 {
		return nil, fmt.Errorf("%s is over %d MiB, the limit for this kind of file; check that it is the one you meant",
			path, mebibytes)
	}
	return data, err
}

// Decode is NewReader on a whole file. It refuses the first line that is not text.
func Decode(file string, data []byte) ([]byte, error) {
	text, err := io.ReadAll(NewReader(bytes.NewReader(data)))
	if err != nil {
		return nil, fmt.Errorf("%s: %w; save the file as UTF-8", file, err)
	}
	for i, line := range bytes.Split(text, []byte("\n")) {
		if !utf8.Valid(line) || bytes.IndexByte(line, 0) >= 0 {
			return nil, fmt.Errorf("%s:%d: this line is not valid UTF-8; save the file as UTF-8", file, i+1)
		}
	}
	return text, nil
}

// NewReader reads UTF-8, or what a byte-order mark announces, as UTF-8 whose lines end with LF.
func NewReader(raw io.Reader) io.Reader {
	return &lineEnds{in: transform.NewReader(raw, unicode.BOMOverride(transform.Nop))}
}

// lineEnds turns CRLF and CR into LF.
type lineEnds struct {
	in      io.Reader
	afterCR bool
}

func (l *lineEnds) Read(p []byte) (int, error) {
	n, err := l.in.Read(p)
	if !l.afterCR && bytes.IndexByte(p[:n], '\r') < 0 {
		return n, err
	}
	kept := p[:0]
	for _, c := range p[:n] {
		if c == '\r' {
			kept = append(kept, '\n')
		} else if c != '\n' || !l.afterCR {
			kept = append(kept, c)
		}
		l.afterCR = c == '\r'
	}
	return len(kept), err
}
