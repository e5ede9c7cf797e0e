package syntax

import (
	"bytes"
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/faultline-harness/faultline/history/internal/canon"
)

// text returns the content of the string at Pos, valid until the next call.
func (p *Parser) text() ([]byte, error) {
	start := p.Pos + 1
	end := start
	for end < len(p.Data) && p.Data[end] != '"' && p.Data[end] != '\\' && p.Data[end] != '\n' {
		end++
	}
	if end < len(p.Data) && p.Data[end] == '"' {
		p.Pos = end + 1
		return p.Data[start:end], nil
	}
	p.scratch = append(p.scratch[:0], p.Data[start:end]...)
	for p.Pos = end; p.Pos < len(p.Data); {
		switch c := p.Data[p.Pos]; {
		case c == '"':
			p.Pos++
			return p.scratch, nil
		case c == '\n' && !p.EDN:
			return nil, p.Unexpected("a closing quote before the end of the line")
		case c == '\\':
			if err := p.escape(); err != nil {
				return nil, err
			}
		default:
			p.scratch = append(p.scratch, c)
			p.Pos++
		}
	}
	return nil, ErrShort
}

// escape moves what the escape at Pos stands for to scratch.
func (p *Parser) escape() error {
	rest := p.Data[p.Pos:]
	if len(rest) < 2 || rest[1] == 'u' && (len(rest) < 6 || len(rest) < 12 && !p.Final) {
		return ErrShort
	}
	if i := strings.IndexByte(`"\/bfnrt`, rest[1]); i >= 0 {
		p.scratch = append(p.scratch, "\"\\/\b\f\n\r\t"[i])
		p.Pos += 2
		return nil
	}
	r, ok := codeUnit(rest)
	if !ok {
		return p.Unexpected("a valid escape")
	}
	p.Pos += 6
	if low, ok := codeUnit(rest[6:]); ok && utf16.DecodeRune(r, low) != utf8.RuneError {
		r = utf16.DecodeRune(r, low)
		p.Pos += 6
	}
	if r >= 0xdc80 && r <= 0xdcff { // see canon.AppendString
		p.scratch = append(p.scratch, byte(r))
	} else {
		p.scratch = utf8.AppendRune(p.scratch, r)
	}
	return nil
}

func codeUnit(data []byte) (rune, bool) {
	if len(data) < 6 || data[0] != '\\' || data[1] != 'u' {
		return 0, false
	}
	n, err := strconv.ParseUint(string(data[2:6]), 16, 16)
	return rune(n), err == nil
}

var decimal = regexp.MustCompile(`^[-+]?[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?$`)

// appendInteger appends word if it is a whole number, of any size.
func appendInteger(dst, word []byte) ([]byte, bool) {
	digits := word
	if len(word) > 0 && (word[0] == '-' || word[0] == '+') {
		digits = word[1:]
	}
	for _, c := range digits {
		if c-'0' > 9 {
			return dst, false
		}
	}
	for len(digits) > 1 && digits[0] == '0' {
		digits = digits[1:]
	}
	if len(digits) > 0 && word[0] == '-' && digits[0] != '0' {
		dst = append(dst, '-')
	}
	return append(dst, digits...), len(digits) > 0
}

// appendDecimal appends word if it is a decimal number. JSON has one type of
// number, so 1.0 is spelled 1.
func appendDecimal(dst, word []byte) ([]byte, bool) {
	if !decimal.Match(word) {
		return dst, false
	}
	f, err := strconv.ParseFloat(string(word), 64)
	switch {
	case err != nil:
		return appendTagged(dst, "number", canon.AppendString(nil, bytes.ToLower(word))), true
	case f == 0:
		return append(dst, '0'), true
	case f == math.Trunc(f):
		return strconv.AppendFloat(dst, f, 'f', 0, 64), true
	}
	return strconv.AppendFloat(dst, f, 'g', -1, 64), true
}

// appendTagged spells a value of a type that JSON lacks.
func appendTagged(dst []byte, tag string, spelling []byte) []byte {
	dst = canon.AppendString(append(dst, '{'), "#"+tag)
	return append(append(append(dst, ':'), spelling...), '}')
}
