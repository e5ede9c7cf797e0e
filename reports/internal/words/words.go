// Package words writes numbers, times, lists and other people's text the same
// way in every report.
package words

import (
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
	"github.com/faultline-harness/faultline/internal/text/plural"
	"github.com/faultline-harness/faultline/plan"
)

// Count writes n with commas between the thousands.
func Count(n int) string {
	digits := strconv.Itoa(n)
	for i := len(digits) - 3; i > 0 && digits[i-1] != '-'; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// Plural writes "1 call" or "2,000 calls".
func Plural(n int, noun string) string {
	return Count(n) + " " + plural.Noun(n, noun)
}

// Span writes a length of time to three digits.
func Span(d time.Duration) string {
	value, unit := d.Seconds(), " s"
	switch size := d.Abs(); {
	case size < time.Millisecond:
		value, unit = float64(d)/1e3, " µs"
	case size < time.Second:
		value, unit = float64(d)/1e6, " ms"
	}
	return Digits(value) + unit
}

// Digits writes a number to three significant digits, without an exponent.
func Digits(x float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', 3, 64), 64) // parses what was just written
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

// Instant writes a reading of the history's clock.
func Instant(d time.Duration) string { return strconv.FormatFloat(d.Seconds(), 'f', 3, 64) + " s" }

// Title writes a verdict as a heading.
func Title(verdict checker.Verdict) string { return Capital(string(verdict)) }

// Capital makes the first letter of s a capital.
func Capital(s string) string {
	first, size := utf8.DecodeRuneInString(s)
	if size == 0 {
		return s
	}
	return string(unicode.ToUpper(first)) + s[size:]
}

// Mark returns the sign that tells a verdict without colour.
func Mark(verdict checker.Verdict) string {
	switch verdict {
	case checker.Pass:
		return "✓"
	case checker.Violation:
		return "✕"
	default:
		return "?"
	}
}

// Clip bounds a paragraph of other people's text, so that a page stays small.
func Clip(s string) string { return Shorten(s, 4000) }

// Shorten cuts s to at most limit bytes, between characters, and shows the cut.
func Shorten(s string, limit int) string {
	if len(s) <= limit {
		return s
	}
	for limit > 0 && !utf8.RuneStart(s[limit]) {
		limit--
	}
	return s[:limit] + "…"
}

// Line makes other people's text one line without control characters.
func Line(s string) string { return strings.Join(strings.Fields(plaintext.Terminal(Clip(s))), " ") }

// Deciding returns the checks that are the reason for a verdict other than pass.
func Deciding(verdict checker.Verdict, checks []checker.Check) []checker.Check {
	return slices.DeleteFunc(slices.Clone(checks), func(check checker.Check) bool {
		return check.Verdict == checker.Pass || check.Verdict != verdict
	})
}

// ByNumber orders names as people do: n2 before n10.
func ByNumber(a, b string) int {
	if len(a) != len(b) {
		return len(a) - len(b)
	}
	return strings.Compare(a, b)
}

// System names what was tested, with all that makes it differ from its usual self.
func System(system plan.System) string {
	text := system.Name + ", " + Plural(system.Nodes, "node")
	if system.AllowUnsafe {
		text += " (e=" + strconv.Itoa(system.E) + ", f=" + strconv.Itoa(system.F) + ", unsafe allowed)"
	}
	if system.Defect != "" {
		text += ", planted defect " + system.Defect
	}
	return text
}
