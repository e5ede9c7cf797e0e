// Package formats tells the formats of history apart by their content, and
// streams the fields of each event.
package formats

import (
	"bytes"
	"errors"
	"io"

	"github.com/faultline-harness/faultline/history/internal/syntax"
)

// The names of the formats.
const (
	JSONLines = "JSON Lines"
	JSONArray = "JSON array"
	EDN       = "EDN"
	Text      = "Jepsen history.txt"
	Log       = "Jepsen log"
	Porcupine = "Porcupine operations"
)

// The indexes of Record.Fields.
const (
	Process = iota
	Type
	F
	Key
	Value
	Time
	Node
	Error
	Final
	// OtherTime is the first field with a name that others give to the time.
	OtherTime
	// OtherKey is the first field with one of KeyNames. It is among Record.Others too.
	OtherKey
	fieldCount
)

// KeyNames are those under which other tools keep what we expect in "key".
var KeyNames = []string{"k", "keys", "register", "reg", "object", "obj", "path", "lock"}

// A Record is one event as the file has it.
type Record struct {
	// Fields holds canonical spellings. An absent field is empty.
	Fields [fieldCount][]byte
	// Others holds the names of the fields that are not read, each with a space after it.
	Others []byte
	// Line is where the event begins or, after an error, where the cause is.
	Line int
}

func (r *Record) reset() {
	r.Others = r.Others[:0]
	for i := range r.Fields {
		r.Fields[i] = r.Fields[i][:0]
	}
}

// ErrTorn ends JSON Lines whose last line was cut off while it was written.
var ErrTorn = errors.New("the last line is cut off")

// A Scanner reads one format.
type Scanner interface {
	// Scan fills record with the next event, or returns io.EOF.
	Scan(record *Record) error
}

// Detect looks at the start of a file, and returns its scanner and its format.
// The scanner refuses an event of more than longest bytes, or of more than MaxEvent.
func Detect(raw io.Reader, longest int64) (Scanner, string, error) {
	in, err := decode(raw)
	if err != nil {
		return nil, "", err
	}
	w := &window{in: withoutLineNumbers(in), line: 1, longest: int(min(max(longest, firstWindow), MaxEvent))}
	for {
		if err := w.more(); err != nil {
			return nil, "", err
		}
		if first, _, _ := bytes.Cut(w.data, []byte("\n")); bytes.IndexByte(first, 0) >= 0 {
			return nil, "", errors.New("this line has a zero byte, so it is not text; save the file as UTF-8")
		}
		if scanner, format, err := detect(w); !errors.Is(err, syntax.ErrShort) {
			return scanner, format, err
		}
	}
}

func detect(w *window) (Scanner, string, error) {
	p := syntax.Parser{Data: w.data, Final: w.final, EDN: true}
	// opens holds the first byte of each of the things that open the file.
	var opens []byte
	lastOpen := 0
	for len(opens) < 3 {
		c, err := p.Peek()
		if errors.Is(err, syntax.ErrShort) && !w.final {
			return nil, "", err
		}
		if err != nil {
			break
		}
		opens = append(opens, c)
		if syntax.Closer(c) == 0 {
			break
		}
		lastOpen = p.Pos
		p.Pos++
	}
	switch start := string(append(opens, 0, 0, 0)[:3]); {
	case start[:2] == `{"`:
		return detectJSON(w, JSONLines, lastOpen)
	case start == `[{"`:
		return detectJSON(w, JSONArray, lastOpen)
	case start[0] == '[' && syntax.Closer(start[1]) == 0 && startsRow(w.data[p.Pos:]):
		rows := newMaps(w, true)
		rows.bareRows = true
		return rows, EDN, nil
	case start[0] == 0, start[0] == '{', start[0] == '#' && startsTag(w.data[p.Pos:]):
		return newMaps(w, true), EDN, nil
	case start[0] == '[' || start[0] == '(':
		if c := start[1]; c == 0 || c == '#' || c == syntax.Closer(start[0]) || syntax.Closer(c) != 0 {
			return newMaps(w, true), EDN, nil
		}
	}
	return detectColumns(w)
}

// detectJSON takes the position of the first object.
func detectJSON(w *window, format string, first int) (Scanner, string, error) {
	isOperation, err := startsOperation(syntax.Parser{Data: w.data, Pos: first, Final: w.final})
	if isOperation {
		return newOperations(w), Porcupine, nil
	}
	return newMaps(w, false), format, err
}

// startsRow reports whether data begins with the inside of [0 :invoke :read nil].
func startsRow(data []byte) bool {
	line, _, _ := bytes.Cut(data, []byte("\n"))
	return looksLikeEvent(bytes.ReplaceAll(line[:min(len(line), maxPrefix)], []byte(","), []byte(" ")))
}

func startsTag(data []byte) bool { return len(data) > 1 && data[1]|0x20 >= 'a' && data[1]|0x20 <= 'z' }
