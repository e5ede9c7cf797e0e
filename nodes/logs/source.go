package logs

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"sync"
)

const (
	// longestLine is where a line is broken, so that a process that never ends one takes no more memory.
	longestLine = 1 << 20
	// A source remembers its last tailLines lines, and of each the first tailWidth bytes.
	tailLines, tailWidth = 400, 2000
)

// A Source is one process, from its start to its end, that prints into a log.
type Source struct {
	// Stdout and Stderr take what it prints, cut anywhere. They never wait for the disk, and never fail.
	Stdout, Stderr io.Writer

	log     *Log
	label   string
	closers []io.Closer
	// takers are those of the folder's watchers.
	takers []func(line []byte)

	mutex sync.Mutex
	tail  [tailLines][]byte
	lines int
}

// Source returns a new source. The label goes before each of its lines in the log.
func (l *Log) Source(label string) *Source {
	s := &Source{log: l, label: label}
	s.Stdout, s.Stderr = s.newStream(), s.newStream()
	return s
}

// Streams returns Stdout and Stderr.
func (s *Source) Streams() (stdout, stderr io.Writer) { return s.Stdout, s.Stderr }

func (s *Source) newStream() io.Writer {
	lines := &lineWriter{take: s.take}
	masked := s.log.withheld.Writer(lines)
	s.closers = append(s.closers, masked, lines)
	return masked
}

// take is where every line of every log passes: once, masked, without its line end, and before any bound applies.
// The process waits while it runs, and the line is valid only until it returns.
func (s *Source) take(line []byte) {
	s.log.add(s.label, line)

	s.mutex.Lock()
	defer s.mutex.Unlock()
	slot := &s.tail[s.lines%tailLines]
	*slot = append((*slot)[:0], line[:min(len(line), tailWidth)]...)
	s.lines++
	for _, take := range s.takers {
		take(line)
	}
}

// Tail returns the last lines that the process has printed, masked.
func (s *Source) Tail() string {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	var lines []string
	for i := max(s.lines-tailLines, 0); i < s.lines; i++ {
		lines = append(lines, string(s.tail[i%tailLines]))
	}
	return strings.TrimSpace(strings.Join(lines, "\n"))
}

// Close passes on a last line that has no end. Call it once nothing more is written.
func (s *Source) Close() (err error) {
	for _, closer := range s.closers {
		err = errors.Join(err, closer.Close())
	}
	return err
}

// Print adds a text of the harness's own to the log.
func (l *Log) Print(text string) {
	for line := range strings.Lines(l.withheld.String(text)) {
		l.add("", []byte(strings.TrimRight(line, "\r\n")))
	}
}

// A lineWriter cuts what is written to it into lines.
type lineWriter struct {
	take  func(line []byte)
	begun []byte
}

func (w *lineWriter) Write(text []byte) (int, error) {
	for piece := range bytes.Lines(text) {
		piece, ended := bytes.CutSuffix(piece, []byte("\n"))
		w.begun = append(w.begun, piece...)
		if ended || len(w.begun) >= longestLine {
			w.endLine()
		}
	}
	return len(text), nil
}

func (w *lineWriter) Close() error {
	if len(w.begun) > 0 {
		w.endLine()
	}
	return nil
}

func (w *lineWriter) endLine() {
	w.take(bytes.TrimSuffix(w.begun, []byte("\r")))
	w.begun = w.begun[:0]
}
