package history

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/history/internal/canon"
	"github.com/faultline-harness/faultline/history/internal/formats"
)

// valueNames are those under which other tools keep what we expect in "value".
var valueNames = strings.Fields("val v values data arg args argument arguments input payload content body " +
	"old new from to result res ret retval return returned output out response reply got")

// A fieldWatch notices values and keys that stand in a field which is not read. A
// history of such writes and reads would pass, as if all of them were nil.
type fieldWatch struct {
	operations []watched
	// keyed says that some call had a key, and keyField is a field that seemed to hold one.
	keyed    bool
	keyField string
	// firstKey is what that field held in the first call, and otherKeyLine where it first held something else.
	firstKey     string
	otherKeyLine int
}

// watched is what is known of the arguments of one f, or of its results.
type watched struct {
	f        string
	hasValue bool
	// line is that of the first event without a value, and others its unread fields.
	line   int
	others []string
	// statedNil says that some event had the field, with nil in it.
	statedNil bool
	// likely is a field that seemed to hold the value.
	likely string
	// late says that a completion had the value that its invocation lacked.
	late bool
}

// carrier returns the type of event whose value matters to the operation f, or 0.
func carrier(f string) Type {
	switch f {
	case "write", "put", "append", "cas", "propose", "add", "enqueue":
		return Invoke
	case "read", "get", "dequeue":
		return OK
	}
	return 0
}

func (w *fieldWatch) note(event *Event, record *formats.Record) {
	w.keyed = w.keyed || event.Key != Value{}
	switch key := record.Fields[formats.OtherKey]; {
	case w.keyed || absent(key) || event.Type != Invoke:
	case w.keyField == "":
		w.keyField, w.firstKey = firstAmong(record.Others, formats.KeyNames), string(key)
	case w.otherKeyLine == 0 && string(key) != w.firstKey:
		w.otherKeyLine = event.Line
	}
	i := 0
	for i < len(w.operations) && w.operations[i].f != event.F {
		i++
	}
	if i == len(w.operations) {
		if carrier(event.F) == 0 {
			return
		}
		w.operations = append(w.operations, watched{f: event.F})
	}
	switch o, empty := &w.operations[i], (event.Value == Value{}); {
	case o.hasValue:
	case event.Type != carrier(event.F):
		o.late = o.late || event.Type == OK && !empty
	case !empty:
		o.hasValue = true
	default:
		if o.line == 0 {
			o.line, o.others = event.Line, strings.Fields(string(record.Others))
		}
		o.statedNil = o.statedNil || len(record.Fields[formats.Value]) > 0
		o.likely = cmp.Or(o.likely, firstAmong(record.Others, valueNames))
	}
}

func firstAmong(others []byte, names []string) string {
	for other := range bytes.FieldsSeq(others) {
		if slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, string(other)) }) {
			return string(other)
		}
	}
	return ""
}

// verdict returns an error if, in the whole file, some operation never had its value, or the calls never had their keys.
func (w *fieldWatch) verdict() error {
	if !w.keyed && w.otherKeyLine > 0 {
		return lineError{w.otherKeyLine, fmt.Errorf(`the field %q differs from call to call, and is not read; `+
			`if it tells objects apart, call it "key", and if not, leave it out`, w.keyField)}
	}
	for _, o := range w.operations {
		var advice string
		switch isArgument := carrier(o.f) == Invoke; {
		case o.hasValue || o.line == 0:
			continue
		case o.likely != "":
			advice = fmt.Sprintf(`it seems to be in the field %q, which must be called "value"`, o.likely)
		case isArgument && o.late:
			advice = "only completions have one, but an argument must be on the invocation, since a call may never complete"
		case isArgument && !o.statedNil && len(o.others) > 0:
			advice = fmt.Sprintf(`if it is in the field %q, call that "value"`, strings.Join(o.others, `" or "`))
		case isArgument && !o.statedNil:
			advice = `give what is written in the field "value"`
		default:
			continue
		}
		if o.f == "cas" {
			advice += "; that of a cas is [old, new]"
		}
		return lineError{o.line, fmt.Errorf("no %s has a value; %s", o.f, advice)}
	}
	return nil
}

// Remarks returns, once Next has returned io.EOF, what the user should know about
// how the file was read.
func (r *Reader) Remarks() (remarks []string) {
	if r.torn > 0 {
		remarks = append(remarks, fmt.Sprintf("line %d, the last, is cut off and was skipped", r.torn))
	}
	if !r.watch.keyed && r.watch.keyField != "" {
		remarks = append(remarks, fmt.Sprintf(`the field %q is not read; if it tells objects apart, call it "key"`,
			r.watch.keyField))
	}
	return remarks
}

// timeOf reads whole nanoseconds, a date in RFC 3339, or numbers with fractions.
// The first of those fixes their unit: seconds, unless it is too large for that.
func (r *Reader) timeOf(spelling []byte) time.Duration {
	whole, isWhole := canon.Int(spelling)
	switch {
	case isWhole:
		return time.Duration(whole) * max(r.timeUnit, 1)
	case absent(spelling):
		return 0
	case spelling[0] == '"':
		text := canon.String(string(spelling))
		if date, err := time.Parse(time.RFC3339Nano, strings.Replace(text, " ", "T", 1)); err == nil {
			return time.Duration(date.UnixNano())
		}
		whole, _ = canon.Int(text)
		return time.Duration(whole)
	}
	text := strings.TrimSuffix(strings.TrimPrefix(string(spelling), `{"#float":`), "}")
	number, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return 0
	}
	if r.timeUnit == 0 {
		r.timeUnit = time.Second
		for r.timeUnit > 1 && math.Abs(number)*float64(r.timeUnit) > math.MaxInt64/2 {
			r.timeUnit /= 1000
		}
	}
	return time.Duration(number * float64(r.timeUnit))
}
