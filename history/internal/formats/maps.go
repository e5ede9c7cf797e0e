package formats

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/faultline-harness/faultline/history/internal/canon"
	"github.com/faultline-harness/faultline/history/internal/syntax"
)

// maxError is how much is kept of an error that is printed as Clojure data.
const maxError = 500

// maps reads JSON and EDN: one map for each event, bare or inside one sequence.
type maps struct {
	window *window
	parser syntax.Parser
	count  int
	// closer ends the sequence, if there is one.
	closer         byte
	opened, closed bool
	// bareRows says that the events are vectors, in no sequence.
	bareRows bool
	// event parses one.
	event func(*Record) error
}

func newMaps(w *window, edn bool) *maps {
	m := &maps{window: w, parser: syntax.Parser{EDN: edn}}
	m.event = m.mapOrRow
	return m
}

// Scan parses from the window, and starts the event again with a longer window
// whenever that proves too short.
func (m *maps) Scan(record *Record) error {
	w, p := m.window, &m.parser
	for {
		p.Data, p.Pos, p.Final = w.data, 0, w.final
		start, err := m.step(record)
		switch {
		case err == nil:
			record.Line = w.lineAt(max(start, 0))
			w.advance(p.Pos)
			if start >= 0 {
				m.count++
				return nil
			}
		case !errors.Is(err, syntax.ErrShort):
			record.Line = w.lineAt(p.Pos)
			return err
		case w.final:
			return m.atEnd(record, start)
		default:
			record.Line = w.lineAt(max(start, 0))
			if err := w.more(); err != nil {
				return err
			}
		}
	}
}

// step parses one event and returns where it starts, or parses a bracket of the
// sequence and returns -1.
func (m *maps) step(record *Record) (start int, err error) {
	p := &m.parser
	c, err := p.Peek()
	switch {
	case err != nil:
		return -1, err
	case m.closed:
		return -1, p.Unexpected("nothing after the history's closing bracket")
	case !m.opened && !m.bareRows && m.count == 0 && (c == '[' || c == '('):
		m.opened, m.closer = true, syntax.Closer(c)
		p.Pos++
		return -1, nil
	case m.opened:
		more, err := p.More(m.closer, m.count == 0)
		if !more {
			m.closed = err == nil
			return -1, err
		}
		if _, err := p.Peek(); err != nil {
			return -1, err
		}
	}
	start = p.Pos
	return start, m.event(record)
}

func (m *maps) atEnd(record *Record, start int) error {
	w := m.window
	if start < 0 {
		record.Line = w.lineAt(len(bytes.TrimRight(w.data, " \n")))
		if m.opened && !m.closed {
			return fmt.Errorf("the file ends before the history's closing %q; it may have been cut off", m.closer)
		}
		return io.EOF
	}
	record.Line = w.lineAt(start)
	if !m.parser.EDN && !m.opened && m.count > 0 && bytes.IndexByte(w.data[start:], '\n') < 0 {
		return ErrTorn
	}
	return fmt.Errorf("%w; a bracket or a quote is not closed", syntax.ErrShort)
}

func (m *maps) mapOrRow(record *Record) error {
	p := &m.parser
	record.reset()
	if err := p.Tag(); err != nil {
		return err
	}
	if c, err := p.Peek(); err != nil {
		return err
	} else if c == '[' && p.EDN {
		return m.row(record)
	} else if c != '{' {
		return p.Unexpected("an event, which is a map with process, type and f")
	}
	p.Pos++
	for first := true; ; first = false {
		if more, err := p.More('}', first); !more {
			return err
		}
		name, err := p.Name()
		if err == nil {
			err = m.field(record, name)
		}
		if err != nil {
			return err
		}
	}
}

// row parses [process type f value error], as some of Knossos's files have events.
func (m *maps) row(record *Record) error {
	p := &m.parser
	p.Pos++
	for names := []string{"process", "type", "f", "value", "error"}; ; {
		if more, err := p.More(']', false); !more {
			return err
		}
		if len(names) == 0 {
			return p.Unexpected("the end of the event")
		}
		if err := m.field(record, []byte(names[0])); err != nil {
			return err
		}
		names = names[1:]
	}
}

func (m *maps) field(record *Record, name []byte) (err error) {
	p := &m.parser
	index := fieldIndex(name)
	if index < 0 && len(name) > 0 && name[0] >= 'A' && name[0] <= 'Z' {
		index = fieldIndex(bytes.ToLower(name))
	}
	switch {
	case index < 0:
		if string(name) != "index" {
			record.Others = append(append(record.Others, name...), ' ')
		}
		return p.Skip()
	case index == OtherKey:
		record.Others = append(append(record.Others, name...), ' ')
		if len(record.Fields[index]) > 0 {
			return p.Skip()
		}
	case index == OtherTime && len(record.Fields[index]) > 0:
		return p.Skip()
	case len(record.Fields[index]) > 0:
		return fmt.Errorf("the event has %q twice", name)
	case index == Error && p.EDN:
		if _, err := p.Peek(); err != nil {
			return err
		}
		start := p.Pos
		err = p.Skip()
		record.Fields[Error] = appendError(record.Fields[Error], p.Data[start:p.Pos])
		return err
	}
	record.Fields[index], err = p.Value(record.Fields[index])
	return err
}

func appendError(dst, text []byte) []byte {
	if len(text) == 0 || string(text) == "nil" {
		return dst
	}
	return canon.AppendString(dst, bytes.Trim(text[:min(len(text), maxError)], `"`))
}

func fieldIndex(name []byte) int {
	switch string(name) {
	case "process":
		return Process
	case "type":
		return Type
	case "f":
		return F
	case "key":
		return Key
	case "value":
		return Value
	case "time":
		return Time
	case "node":
		return Node
	case "error":
		return Error
	case "final", "final?":
		return Final
	case "timestamp", "ts", "time_ns", "time_us", "time_ms", "nanos":
		return OtherTime
	}
	if slices.Contains(KeyNames, string(name)) {
		return OtherKey
	}
	return -1
}
