package history

import (
	"strconv"

	"github.com/faultline-harness/faultline/history/internal/canon"
	"github.com/faultline-harness/faultline/history/internal/syntax"
)

// A Value is a key, an argument or a result: anything that JSON can hold. Values
// compare with ==, and types count: the text "4" is not the number 4. The zero
// Value is nil.
type Value struct {
	kind   kind
	number int64
	// text is the string itself for kindText, and the canonical JSON for kindOther.
	text string
}

type kind uint8

const (
	kindNil kind = iota
	kindInt
	kindText
	kindOther
)

// Int returns the Value of a whole number.
func Int(n int64) Value { return Value{kind: kindInt, number: n} }

// Text returns the Value of a string.
func Text(s string) Value { return Value{kind: kindText, text: s} }

// List returns the Value of a sequence, such as the [old, new] of a cas.
func List(items ...Value) Value {
	var space [64]byte
	spelling := append(space[:0], '[')
	for i, item := range items {
		if i > 0 {
			spelling = append(spelling, ',')
		}
		spelling = item.appendJSON(spelling)
	}
	return Value{kind: kindOther, text: string(append(spelling, ']'))}
}

// Int returns the whole number that v is, if it is one.
func (v Value) Int() (int64, bool) { return v.number, v.kind == kindInt }

// Text returns the string that v is, if it is one.
func (v Value) Text() (string, bool) {
	if v.kind != kindText {
		return "", false
	}
	return v.text, true
}

// IsList reports whether v is a sequence.
func (v Value) IsList() bool { return v.kind == kindOther && v.text[0] == '[' }

// List returns the items of v, if it is a sequence.
func (v Value) List() ([]Value, bool) {
	if !v.IsList() {
		return nil, false
	}
	return v.AppendItems(make([]Value, 0, 2))
}

// String returns v as JSON, except that the zero Value is "nil".
func (v Value) String() string {
	switch v.kind {
	case kindNil:
		return "nil"
	case kindOther:
		return v.text
	}
	return string(v.appendJSON(nil))
}

// Equal is ==, for packages that compare structures by this method.
func (v Value) Equal(other Value) bool { return v == other }

// MarshalJSON implements json.Marshaler.
func (v Value) MarshalJSON() ([]byte, error) { return v.appendJSON(nil), nil }

// UnmarshalJSON implements json.Unmarshaler.
func (v *Value) UnmarshalJSON(data []byte) error {
	spelling, err := syntax.SpellJSON(data)
	if err == nil {
		*v = spelled(spelling)
	}
	return err
}

func (v Value) appendJSON(dst []byte) []byte {
	switch v.kind {
	case kindNil:
		return append(dst, "null"...)
	case kindInt:
		return strconv.AppendInt(dst, v.number, 10)
	case kindText:
		return canon.AppendString(dst, v.text)
	default:
		return append(dst, v.text...)
	}
}

// spelled returns the Value with the given canonical spelling, or nil if that is empty.
func spelled[S string | []byte](spelling S) Value {
	if len(spelling) == 0 || spelling[0] == 'n' {
		return Value{}
	}
	if spelling[0] == '"' {
		return Text(canon.String(string(spelling)))
	}
	if n, ok := canon.Int(spelling); ok {
		return Int(n)
	}
	return Value{kind: kindOther, text: string(spelling)}
}

// Brief is like String, but leaves out the middle of a long value.
func (v Value) Brief() string {
	const half = 40
	// The middle of a very long value is dropped first, so that it is not copied.
	const enough = 4 * (half + 1)
	if len(v.text) > 4*enough {
		v.text = v.text[:enough] + v.text[len(v.text)-enough:]
	}
	text := []rune(v.String())
	if len(text) > 2*half {
		return string(text[:half]) + "…" + string(text[len(text)-half:])
	}
	return string(text)
}
