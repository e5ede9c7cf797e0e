// Package mask keeps withheld values out of the text that a run saves.
package mask

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"io"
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
	m := new(Masker)
	longestFirst := func(a, b string) int { return cmp.Or(len(b)-len(a), strings.Compare(a, b)) }
	for _, text := range slices.SortedFunc(maps.Keys(labels), longestFirst) {
		m.patterns = append(m.patterns, pattern{[]byte(text), []byte(labels[text])})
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

// Find returns the label of a value that text holds, or "".
func (m *Masker) Find(text []byte) string {
	if m == nil {
		return ""
	}
	for _, p := range m.patterns {
		if bytes.Contains(text, p.text) {
			return string(p.label)
		}
	}
	return ""
}

// replace masks text[done:end], with each value that starts before end. It returns how far it has got, which is
// beyond end if a value reaches there. Values that overlap get one label.
func (m *Masker) replace(text []byte, done, end int) (masked []byte, reached int) {
	type match struct {
		start int
		pattern
	}
	var matches []match
	for _, p := range m.patterns {
		for from := 0; ; {
			offset := bytes.Index(text[from:], p.text)
			if offset < 0 || from+offset >= end {
				break
			}
			matches = append(matches, match{from + offset, p})
			from += offset + 1
		}
	}
	if len(matches) == 0 {
		return text[min(done, end):end], max(done, end)
	}
	slices.SortStableFunc(matches, func(a, b match) int { return a.start - b.start })
	for _, found := range matches {
		if found.start >= done {
			masked = append(append(masked, text[done:found.start]...), found.label...)
		}
		done = max(done, found.start+len(found.text))
	}
	return append(masked, text[min(done, end):end]...), max(done, end)
}

// undecided returns the first place in text at which a value may start that goes on beyond it, or else its length.
func (m *Masker) undecided(text []byte) int {
	first := len(text)
	for _, p := range m.patterns {
		for start := max(0, len(text)-len(p.text)+1); start < first; start++ {
			if text[start] == p.text[0] && bytes.HasPrefix(p.text, text[start:]) {
				first = start
			}
		}
	}
	return first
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
