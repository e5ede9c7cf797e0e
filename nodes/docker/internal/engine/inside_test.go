package engine

import (
	"archive/tar"
	"io"
	"runtime"
	"testing"
)

// Each Maelstrom node gets the harness's own binary in this way.
func TestALargeFileCostsNoMemoryForEachNode(t *testing.T) {
	entries := []Entry{{Header: tar.Header{Name: "harness"}, Content: make([]byte, 64<<20)}}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	stream := streamEntries(entries)
	defer stream.Close()
	archive := tar.NewReader(stream)
	if _, err := archive.Next(); err != nil {
		t.Fatal(err)
	}
	if size, err := io.Copy(io.Discard, archive); err != nil || size != 64<<20 {
		t.Fatalf("got %d bytes, %v", size, err)
	}
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 5<<20 {
		t.Errorf("it took %d MiB", allocated>>20)
	}
}
