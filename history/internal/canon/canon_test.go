package canon

import (
	"encoding/json"
	"math"
	"strconv"
	"testing"
	"unicode/utf8"
)

func FuzzString(f *testing.F) {
	for _, s := range []string{"", `"\`, "\x00\n\x1f", "é😀\uFFFD", "\xff\xc3", `\u00e9`} {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		spelling := AppendString(nil, s)
		var decoded string
		if err := json.Unmarshal(spelling, &decoded); err != nil || utf8.ValidString(s) && decoded != s {
			t.Errorf("%q is spelled %s, which JSON reads as %q, %v", s, spelling, decoded, err)
		}
		if back := String(string(spelling)); back != s {
			t.Errorf("%q came back as %q", s, back)
		}
	})
}

func TestInt(t *testing.T) {
	for _, s := range []string{
		"", "-", "0", "-7", "1.5", "1e3", strconv.Itoa(math.MaxInt64), strconv.Itoa(math.MinInt64),
		"9223372036854775808", "-9223372036854775809", "18446744073709551617",
	} {
		want, err := strconv.ParseInt(s, 10, 64)
		if got, ok := Int(s); ok != (err == nil) || ok && got != want {
			t.Errorf("%q: got %d, %v", s, got, ok)
		}
	}
}
