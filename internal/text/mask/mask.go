// Package mask keeps withheld values out of the text that a run saves.
package mask

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"io"
	"iter"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// MinLength is the length of the shortest text that is masked. To mask a port or a "true" would only spoil a log.
const MinLength = 8

// A Value is a text that must not be saved, with the name that stands in its place.
type Value struct{ Name, Text string }

// A Masker replaces each of its values with "[withheld NAME]". A nil Masker changes nothing. It is safe for
// concurrent use.
type Masker struct {
	// patterns are in the order of their lengths, the longest first.
	patterns []pattern
	// A log is searched once, however many values there are. For that, byHead has the patterns by their first MinLength
	// bytes, and mayStart marks a hash of those. shortHeads has all shorter starts.
	byHead     map[uint64][]pattern
	mayStart   [1 << 16]bool
	shortHeads map[string]bool
}

func head(text []byte) uint64 { return binary.LittleEndian.Uint64(text) }

func hash(head uint64) uint16 { return uint16(head * 0x9e3779b97f4a7c15 >> 48) }

// candidates returns the patterns that start like text, which has MinLength bytes or more.
func (m *Masker) candidates(text []byte) []pattern {
	if !m.mayStart[hash(head(text))] {
		return nil
	}
	return m.byHead[head(text)]
}

type pattern struct{ text, label []byte }

// unsafeInLabel matches what a label must not have, since it may stand within JSON or HTML.
var unsafeInLabel = regexp.MustCompile(`[^\w./-]`)

// New returns a Masker, or nil if no value is long enough. Of two values with one text, the first gives the name.
func New(values ...Value) *Masker {
	labels := map[string]string{}
	for _, value := range values {
		for _, part := range parts(value.Text) {
			for _, spelling := range spellings(part) {
				labels[spelling] = cmp.Or(labels[spelling], "[withheld "+unsafeInLabel.ReplaceAllString(value.Name, "_")+"]")
			}
		}
	}
	if len(labels) == 0 {
		return nil
	}
	m := &Masker{byHead: map[uint64][]pattern{}, shortHeads: map[string]bool{}}
	longestFirst := func(a, b string) int { return cmp.Or(len(b)-len(a), strings.Compare(a, b)) }
	for _, text := range slices.SortedFunc(maps.Keys(labels), longestFirst) {
		p := pattern{[]byte(text), []byte(labels[text])}
		m.patterns, m.byHead[head(p.text)] = append(m.patterns, p), append(m.byHead[head(p.text)], p)
		m.mayStart[hash(head(p.text))] = true
		for length := 1; length < MinLength; length++ {
			m.shortHeads[text[:length]] = true
		}
	}
	return m
}

// parts returns a text, and the pieces of it that a program may print alone: its lines, and the password of a URL.
func parts(text string) []string {
	all := []string{text}
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(line)
		all = append(all, line)
		if address, err := url.Parse(line); err == nil {
			password, _ := address.User.Password()
			all = append(all, password)
		}
	}
	return slices.DeleteFunc(all, func(part string) bool { return len(strings.TrimSpace(part)) < MinLength })
}

// spellings returns a text as it is, and as programs commonly escape it.
func spellings(text string) []string {
	inJSON, _ := json.Marshal(text) // a string always has a JSON form
	quoted := strconv.Quote(text)
	return []string{
		text, string(inJSON[1 : len(inJSON)-1]), quoted[1 : len(quoted)-1], url.QueryEscape(text), url.PathEscape(text),
		base64.RawStdEncoding.EncodeToString([]byte(text)),
	}
}

// String returns text with the values masked.
func (m *Masker) String(text string) string {
	if m == nil {
		return text
	}
	return string(m.Bytes([]byte(text)))
}

// Bytes returns text with the values masked. It leaves text as it is, and may return it.
func (m *Masker) Bytes(text []byte) []byte {
	if m == nil {
		return text
	}
	masked, _ := m.replace(text, 0, len(text))
	return masked
}

// minPiece is the length of the shortest start or end of a value that Excerpt masks.
const minPiece = 12

// Excerpt is String for a message, which may quote text that was cut short. It masks a long start or end of a value too.
func (m *Masker) Excerpt(text string) string {
	if m == nil {
		return text
	}
	masked := m.Bytes([]byte(text))
	for _, p := range m.patterns {
		if len(p.text) <= minPiece || bytes.Contains(p.label, p.text[:minPiece]) || bytes.Contains(p.label, p.text[len(p.text)-minPiece:]) {
			continue
		}
		for length := len(p.text) - 1; length >= minPiece && bytes.Contains(masked, p.text[:minPiece]); length-- {
			masked = bytes.ReplaceAll(masked, p.text[:length], p.label)
		}
		for start := 1; start <= len(p.text)-minPiece && bytes.Contains(masked, p.text[len(p.text)-minPiece:]); start++ {
			masked = bytes.ReplaceAll(masked, p.text[start:], p.label)
		}
	}
	return string(masked)
}

// Error returns an error that wraps err, and has its text as Excerpt masks it.
func (m *Masker) Error(err error) error {
	if m == nil || err == nil {
		return err
	}
	return maskedError{m.Excerpt(err.Error()), err}
}

type maskedError struct {
	text  string
	cause error
}

func (e maskedError) Error() string { return e.text }
func (e maskedError) Unwrap() error { return e.cause }

// Find returns the label of the first value that text holds, or "".
func (m *Masker) Find(text []byte) string {
	if m == nil {
		return ""
	}
	for _, p := range m.matches(text) {
		return string(p.label)
	}
	return ""
}

// matches yields each place at which a value starts, with the longest that does.
func (m *Masker) matches(text []byte) iter.Seq2[int, pattern] {
	return func(yield func(int, pattern) bool) {
		for start := 0; start+MinLength <= len(text); start++ {
			for _, p := range m.candidates(text[start:]) {
				if bytes.HasPrefix(text[start:], p.text) {
					if !yield(start, p) {
						return
					}
					break
				}
			}
		}
	}
}

// replace masks text[done:end], with each value that starts before end. It returns how far it has got, which is
// beyond end if a value reaches there. Values that overlap get one label.
func (m *Masker) replace(text []byte, done, end int) (masked []byte, reached int) {
	for start, p := range m.matches(text) {
		if start >= end {
			break
		}
		if start >= done {
			masked = append(append(masked, text[done:start]...), p.label...)
		}
		done = max(done, start+len(p.text))
	}
	if masked == nil {
		return text[min(done, end):end], max(done, end)
	}
	return append(masked, text[min(done, end):end]...), max(done, end)
}

// undecided returns the first place in text at which a value may start that goes on beyond it, or else its length.
func (m *Masker) undecided(text []byte) int {
	for start := max(0, len(text)-len(m.patterns[0].text)+1); start < len(text); start++ {
		rest := text[start:]
		goesOn := func(p pattern) bool { return len(p.text) > len(rest) && bytes.HasPrefix(p.text, rest) }
		if len(rest) < MinLength && m.shortHeads[string(rest)] || len(rest) >= MinLength && slices.ContainsFunc(m.candidates(rest), goesOn) {
			return start
		}
	}
	return len(text)
}

// Writer returns a writer that passes its text on to w as Bytes would mask it, however it is cut into writes. It
// holds back only an end that may be the start of a value. Close writes that, and does not close w. The writer is not
// safe for concurrent use.
func (m *Masker) Writer(w io.Writer) io.WriteCloser { return &writer{masker: m, next: w} }

type writer struct {
	masker *Masker
	next   io.Writer
	held   []byte
	// covered is how much of held belongs to a value whose label has been written.
	covered int
}

func (w *writer) Write(text []byte) (int, error) {
	if w.masker == nil {
		return w.next.Write(text)
	}
	w.held = append(w.held, text...)
	if err := w.pass(w.masker.undecided(w.held)); err != nil {
		return 0, err
	}
	return len(text), nil
}

func (w *writer) Close() error { return w.pass(len(w.held)) }

// pass writes the start of what is held.
func (w *writer) pass(length int) error {
	if length == 0 {
		return nil
	}
	masked, reached := w.masker.replace(w.held, w.covered, length)
	_, err := w.next.Write(masked)
	w.held, w.covered = append(w.held[:0], w.held[length:]...), reached-length
	return err
}
