package history

// A Value is a key, an argument or a result. Values compare with ==, and types
// count: the text "4" is not the number 4. The zero Value is nil.
type Value struct {
	kind   kind
	number int64
	text   string
}

type kind uint8

const (
	kindNil kind = iota
	kindInt
	kindText
)

// Int returns the Value of a whole number.
func Int(n int64) Value { return Value{kind: kindInt, number: n} }

// Text returns the Value of a string.
func Text(s string) Value { return Value{kind: kindText, text: s} }

// Int returns the whole number that v is, if it is one.
func (v Value) Int() (int64, bool) { return v.number, v.kind == kindInt }

// Text returns the string that v is, if it is one.
func (v Value) Text() (string, bool) { return v.text, v.kind == kindText }
