// Package jsonfile places mistakes in a JSON file that a user may have edited.
package jsonfile

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
)

// MaxMebibytes bounds the size of such a file.
const MaxMebibytes = 256

// Mistake puts a place before its cause, as in "steps[3].call: ...".
func Mistake(at jsontext.Pointer, cause error) error {
	var place strings.Builder
	for token := range at.Tokens() {
		if _, err := strconv.Atoi(token); err == nil {
			place.WriteString("[" + token + "]")
		} else {
			place.WriteString("." + token)
		}
	}
	if place.Len() == 0 {
		return cause
	}
	return fmt.Errorf("%s: %w", strings.TrimPrefix(place.String(), "."), cause)
}

// MistakeAt gives the file, the line and the place of a mistake that is found after
// the file was read. The place is a JSON pointer, such as "/steps/3/call".
func MistakeAt(path, place string, cause error) error {
	data, _ := plaintext.ReadFile(path, MaxMebibytes) // without it, only the line is wrong
	data, _ = plaintext.Decode(path, data)
	at := jsontext.Pointer(place)
	return exit.Badf("%s:%d: %w", path, LineOf(data, at), Mistake(at, cause))
}

// LineOf returns the line of the value at pointer.
func LineOf(data []byte, pointer jsontext.Pointer) int { return LineAt(data, offsetOf(data, pointer)) }

// offsetOf finds where the value at pointer begins or, if it is absent, the
// nearest value around it.
func offsetOf(data []byte, pointer jsontext.Pointer) int64 {
	decoder := jsontext.NewDecoder(bytes.NewReader(data))
	offset, depth := int64(0), 0
	for {
		if _, err := decoder.ReadToken(); err != nil {
			return offset
		}
		if here := decoder.StackPointer(); len(here) > depth && here.Contains(pointer) {
			offset, depth = decoder.InputOffset(), len(here)
		}
	}
}

// LineAt returns the line, from 1, that holds the byte at offset.
func LineAt(data []byte, offset int64) int {
	return 1 + bytes.Count(data[:min(offset, int64(len(data)))], []byte("\n"))
}
