package formats

import (
	"strings"
	"testing"
)

// Package history tests the events that each format yields.
func TestDetect(t *testing.T) {
	for start, want := range map[string]string{
		"":                          EDN,
		" [ ]":                      EDN,
		"; {\"\n({:process":         EDN,
		"[#jepsen.history.Op{":      EDN,
		"\n{ \"process\"":           JSONLines,
		"[\n  {\n    \"process\"":   JSONArray,
		"\n:nemesis :info :start 1": Text,
		"0\t:invoke\t:read\tnil":    Text,
		"[main] INFO":               Log,
		"2020-01-02 03:04:05,678":   Log,
	} {
		if _, got, err := Detect(strings.NewReader(start), MaxEvent); got != want || err != nil {
			t.Errorf("%q: got %q, %v, want %q", start, got, err, want)
		}
	}
}
