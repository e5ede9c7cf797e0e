package formats

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"

	"github.com/faultline-harness/faultline/history/internal/canon"
	"github.com/faultline-harness/faultline/history/internal/syntax"
)

// unknownFormat takes the first line of the file that is not blank.
func unknownFormat(first string) error {
	return fmt.Errorf("this is not a history, since none begins with %q; the known formats are JSON Lines, "+
		"a JSON array, EDN, Jepsen's history.txt and jepsen.log, and Porcupine's operations as JSON", first)
}

var (
	logLevel = regexp.MustCompile(`\b(INFO|WARN|ERROR|DEBUG)\b`)
	colour   = regexp.MustCompile(`\x1b\[[0-9;]*m`)
)

func detectColumns(w *window) (Scanner, string, error) {
	first, _, whole := bytes.Cut(bytes.TrimLeft(w.data, " \t\n"), []byte("\n"))
	if !whole && !w.final {
		return nil, "", syntax.ErrShort
	}
	if looksLikeEvent(first) {
		return &text{window: w}, Text, nil
	}
	return &log{window: w, first: fmt.Sprintf("%.40s", first)}, Log, nil
}

func cutColumn(line []byte) (column, rest []byte) {
	line = bytes.TrimLeft(line, " \t")
	if end := bytes.IndexAny(line, " \t"); end >= 0 {
		return line[:end], line[end:]
	}
	return line, nil
}

// looksLikeEvent tells an event from free text. After a number it accepts any
// keyword, so that a damaged event is refused and not passed over.
func looksLikeEvent(line []byte) bool {
	process, rest := cutColumn(line)
	kind, rest := cutColumn(rest)
	_, numbered := canon.Int(process)
	switch string(bytes.TrimPrefix(kind, []byte(":"))) {
	case "invoke", "ok", "fail", "info":
		// A printed map has lines such as " :status :ok", but no tabs between columns.
		return numbered || string(bytes.TrimPrefix(process, []byte(":"))) == "nemesis" ||
			kind[0] == ':' && bytes.HasPrefix(line[len(process):], []byte("\t")) && len(rest) > 0
	}
	return numbered && len(kind) > 1 && kind[0] == ':'
}

// columns parses "process type f value error". It reports whether the line ends
// in free text, which may go on in the next lines.
func columns(line []byte, record *Record) (open bool, err error) {
	record.reset()
	p := syntax.Parser{Data: line, Final: true, EDN: true}
	for _, field := range []int{Process, Type, F} {
		if record.Fields[field], err = p.Value(record.Fields[field]); err != nil {
			return false, errors.New("expected the columns process, type, f and value")
		}
	}
	start := p.Pos
	if record.Fields[Value], err = p.Value(record.Fields[Value]); err != nil {
		// The value of an info or a fail is never judged, and may be an exception
		// that is printed over many lines.
		if kind := string(record.Fields[Type]); kind != `":info"` && kind != `":fail"` {
			if errors.Is(err, syntax.ErrShort) {
				err = errors.New("it is missing or cut off")
			}
			return false, fmt.Errorf("cannot read the value: %w", err)
		}
		record.Fields[Value], p.Pos = record.Fields[Value][:0], start
	}
	rest := bytes.TrimSpace(line[p.Pos:])
	record.Fields[Error] = appendError(record.Fields[Error], rest)
	return len(rest) > 0 || bytes.HasSuffix(line, []byte("\t")), nil
}

// text reads Jepsen's history.txt.
type text struct {
	window  *window
	inError bool
}

func (t *text) Scan(record *Record) error {
	for {
		line, number, err := t.window.nextLine()
		record.Line = number
		switch {
		case err != nil:
			return err
		case looksLikeEvent(line):
			t.inError, err = columns(line, record)
			return err
		case !t.inError && len(bytes.TrimSpace(line)) > 0:
			return errors.New("expected an event such as \"0 :invoke :read nil\"")
		}
	}
}

// log reads Jepsen's log, as a file or as the console showed it.
type log struct {
	window *window
	// Whether any line was Jepsen's, and any an event.
	jepsen, events bool
	// bare is the first line that looks like an event without a logger's prefix.
	bare int
	// first is how the file begins.
	first     string
	maelstrom maelstromWatch
}

func (l *log) Scan(record *Record) error {
	for {
		line, number, err := l.window.nextLine()
		record.Line = number
		if errors.Is(err, io.EOF) && !l.events {
			return l.withoutEvents(record)
		}
		if err != nil {
			return err
		}
		if bytes.IndexByte(line, 0x1b) >= 0 {
			line = colour.ReplaceAll(line, nil)
		}
		logger, message := cutLogger(line)
		message = fromEventOn(message)
		l.jepsen = l.jepsen || logger != "" && logLevel.Match(line)
		switch {
		case (logger == "util" || logger == "print") && looksLikeEvent(message):
			l.events = true
			_, err := columns(message, record)
			l.maelstrom.mark(record)
			return err
		case !l.events && l.maelstrom.recognises(line):
			_, err := columns([]byte(maelstromEvent), record)
			return err
		case logger == "core" && l.events && bytes.HasPrefix(message, []byte("Running test")):
			return errors.New("a second test starts here; check each test's own log, or its history.edn")
		case l.bare == 0 && !l.events && looksLikeEvent(line):
			l.bare = number
		default:
			l.maelstrom.note(line)
		}
	}
}

func (l *log) withoutEvents(record *Record) error {
	switch {
	case l.bare > 0:
		record.Line = l.bare
		return errors.New("events begin here, after text that is no event; remove the lines above")
	case !l.jepsen:
		record.Line = 1
		return unknownFormat(l.first)
	}
	return io.EOF
}

var eventStart = regexp.MustCompile(`[ \t](\d+|:nemesis)\t:(invoke|ok|fail|info)\t`)

// fromEventOn drops what some forks of Jepsen log before an event, such as its time.
func fromEventOn(message []byte) []byte {
	if !looksLikeEvent(message) {
		if at := eventStart.FindIndex(message[:min(len(message), maxPrefix)]); at != nil {
			return message[at[0]+1:]
		}
	}
	return message
}

// cutLogger splits a line at "jepsen.NAME" and the separator of any of the
// layouts that Jepsen has used: " - ", ": " or " ".
func cutLogger(line []byte) (logger string, message []byte) {
	for rest := line; ; {
		var found bool
		if _, rest, found = bytes.Cut(rest, []byte("jepsen.")); !found {
			return logger, nil
		}
		name, after := cutColumn(rest)
		message = bytes.TrimPrefix(bytes.TrimLeft(after, " \t"), []byte("- "))
		for _, known := range []string{"util", "print", "core"} {
			if string(bytes.TrimSuffix(name, []byte(":"))) == known {
				return known, message
			}
		}
		logger = "other"
		if len(line)-len(rest) > maxPrefix {
			return logger, nil
		}
	}
}

// maxPrefix bounds the search for a logger's name in a long line.
const maxPrefix = 1000
