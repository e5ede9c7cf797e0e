package assertions

import (
	"bytes"
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A pattern is a regular expression that is quick to say no. Package regexp takes tens of nanoseconds for each byte
// of a line, unless the expression begins with fixed text, and a node that floods its log would wait for that.
type pattern struct {
	*regexp.Regexp
	// clues holds texts in lower case, of which every match has one. It is nil if none are known.
	clues [][]byte
}

func newPattern(expression *regexp.Regexp) pattern {
	p := pattern{Regexp: expression}
	if tree, err := syntax.Parse(expression.String(), syntax.Perl); err == nil {
		p.clues = cluesOf(tree)
	}
	return p
}

func cluesOf(tree *syntax.Regexp) (clues [][]byte) {
	switch tree.Op {
	case syntax.OpLiteral:
		if !slices.ContainsFunc(tree.Rune, func(r rune) bool { return r > unicode.MaxASCII }) {
			return [][]byte{[]byte(strings.ToLower(string(tree.Rune)))}
		}
	case syntax.OpCapture, syntax.OpPlus:
		return cluesOf(tree.Sub[0])
	case syntax.OpConcat:
		for _, part := range tree.Sub {
			if own := cluesOf(part); shortest(own) > shortest(clues) {
				clues = own
			}
		}
	case syntax.OpAlternate:
		for _, choice := range tree.Sub {
			own := cluesOf(choice)
			if own == nil {
				return nil
			}
			clues = append(clues, own...)
		}
	default:
	}
	return clues
}

func shortest(clues [][]byte) int {
	if len(clues) == 0 {
		return 0
	}
	return len(slices.MinFunc(clues, func(a, b []byte) int { return len(a) - len(b) }))
}

// find returns where a line matches, or nil. Lower is what lowerCase makes of the line.
func (p pattern) find(line, lower []byte) []int {
	if p.clues != nil && !slices.ContainsFunc(p.clues, func(clue []byte) bool { return bytes.Contains(lower, clue) }) {
		return nil
	}
	return p.FindIndex(line)
}

// lowerCase appends a line to buffer, with every letter that "(?i)" takes for an ASCII one as that, in lower case.
func lowerCase(buffer, line []byte) []byte {
	start, all := len(buffer), byte(0)
	buffer = append(buffer, line...)
	lower := buffer[start:]
	for i, b := range lower {
		if all |= b; 'A' <= b && b <= 'Z' {
			lower[i] = b + 'a' - 'A'
		}
	}
	if all < utf8.RuneSelf {
		return buffer
	}
	const kelvin, longS = "\u212a", "\u017f"
	lower = bytes.ReplaceAll(bytes.ReplaceAll(lower, []byte(kelvin), []byte("k")), []byte(longS), []byte("s"))
	return append(buffer[:start], lower...)
}
