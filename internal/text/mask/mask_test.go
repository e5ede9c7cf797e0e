package mask

import (
	"errors"
	"io"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestValuesAreMaskedAsProgramsPrintThem(t *testing.T) {
	m := New(
		Value{"PORT", "6379"}, Value{"TOKEN", "made-up-token"}, Value{"LONGER", "made-up-token-2"}, Value{"NEXT", "token-and-more"},
		Value{"ODD", `a"b c&d<efg`}, Value{"KEY", "first-line\nsecond-line\n"}, Value{"DSN", "db://app:made-up-word@db/shop"},
		Value{`a "name"`, "oddly-named"},
	)
	for text, want := range map[string]string{
		"port 6379, made-up-toke":       "port 6379, made-up-toke",
		"made-up-tokenmade-up-token!":   "[withheld TOKEN][withheld TOKEN]!",
		"is made-up-token-2.":           "is [withheld LONGER].",
		"made-up-token-and-more.":       "[withheld TOKEN].",
		`{"v":"a\"b c&d<efg"}`:          `{"v":"[withheld ODD]"}`,
		`"a\"b c\u0026d\u003cefg"`:      `"[withheld ODD]"`,
		"?v=a%22b+c%26d%3Cefg":          "?v=[withheld ODD]",
		"bWFkZS11cC10b2tlbg==":          "[withheld TOKEN]==",
		"1 first-line\n2 second-line\n": "1 [withheld KEY]\n2 [withheld KEY]\n",
		"refused: made-up-word":         "refused: [withheld DSN]",
		"oddly-named":                   "[withheld a__name_]",
	} {
		if got := m.String(text); got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestAnExcerptHasNoLongPieceOfAValue(t *testing.T) {
	m := New(Value{"KEY", "made-up-0123456789-abcdefghij"})
	cause := errors.New("its reply begins made-up-0123456789-a…; its log ends 456789-abcdefghij; made-up")
	err := m.Error(cause)
	if want := "its reply begins [withheld KEY]…; its log ends [withheld KEY]; made-up"; err.Error() != want || !errors.Is(err, cause) {
		t.Errorf("got %q, want %q", err, want)
	}
}

func TestAWriterMasksAlikeHoweverItsTextIsCut(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		texts := rapid.SliceOfN(rapid.StringMatching(`[xy]{8,11}`), 0, 3).Draw(t, "values")
		var values []Value
		for _, text := range texts {
			values = append(values, Value{"V", text})
		}
		whole := strings.Join(rapid.SliceOf(rapid.SampledFrom(append(texts, "x", "y", "xyxy", "\n"))).Draw(t, "text"), "")
		m := New(values...)
		var got strings.Builder
		w := m.Writer(&got)
		for rest := whole; rest != ""; {
			length := rapid.IntRange(1, min(len(rest), 12)).Draw(t, "length")
			if n, err := io.WriteString(w, rest[:length]); n != length || err != nil {
				t.Fatal(n, err)
			}
			rest = rest[length:]
		}
		if strings.HasSuffix(whole, "\n") && got.String() != m.String(whole) {
			t.Fatalf("a whole line is held back: %q", got.String())
		}
		if err := w.Close(); err != nil || got.String() != m.String(whole) {
			t.Fatalf("got %q, %v; want %q", got.String(), err, m.String(whole))
		}
		for _, text := range texts {
			if strings.Contains(got.String(), text) {
				t.Fatalf("%q is left in %q", text, got.String())
			}
		}
	})
}
