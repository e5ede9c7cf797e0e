package store

import (
	"bytes"
	"compress/gzip"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"testing"
)

func TestAPackedHistoryHasEveryByte(t *testing.T) {
	text := bytes.Repeat([]byte{' '}, maxPackers*memberSize+1)
	for at := 0; at+10 < len(text); at += 4099 {
		copy(text[at:], strconv.Itoa(at))
	}
	for _, size := range []int{0, 1, len(text) - 1, len(text)} {
		dir := t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, HistoryFile), text[:size], 0o644); err != nil {
			t.Fatal(err)
		}
		if err := PackHistory(dir); err != nil || HistoryName(dir) != PackedHistory {
			t.Fatalf("the history is in %q: %v", HistoryName(dir), err)
		}
		packed, _ := os.ReadFile(filepath.Join(dir, PackedHistory))
		reader, err := gzip.NewReader(bytes.NewReader(packed))
		if err != nil {
			t.Fatal(err)
		}
		if got, err := io.ReadAll(reader); err != nil || !bytes.Equal(got, text[:size]) {
			t.Errorf("of %d bytes, %d came back, or others: %v", size, len(got), err)
		}
	}
}
