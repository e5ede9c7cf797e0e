package words

import (
	"testing"
	"time"
)

func TestWords(t *testing.T) {
	for _, c := range [][2]string{
		{Count(999), "999"},
		{Count(1234567), "1,234,567"},
		{Count(-123456), "-123,456"},
		{Plural(1, "call") + ", " + Plural(0, "call"), "1 call, 0 calls"},
		{Span(1234 * time.Nanosecond), "1.23 µs"},
		{Span(20 * time.Millisecond), "20 ms"},
		{Span(time.Hour), "3600 s"},
		{Shorten("aé", 2), "a…"},
		{Line("a\n\tb\x1b[0m"), `a b\x1b[0m`},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}
