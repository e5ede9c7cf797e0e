package wal

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/internal/powerfs"
	"github.com/faultline-harness/faultline/internal/testenv"
)

// Each life appends, compacts or is killed at random, and ends in a power cut.
func TestWhatWasSyncedOrReadBackOutlivesAPowerCut(t *testing.T) {
	if _, err := os.Stat("/dev/fuse"); err != nil || os.Geteuid() != 0 {
		testenv.Missing(t, "mounting needs root and /dev/fuse")
	}
	root := t.TempDir()
	disk, err := powerfs.Mount(filepath.Join(root, "backing"), filepath.Join(root, "mount"))
	must(t, err)
	t.Cleanup(func() { must(t, disk.Unmount()) })
	dir := filepath.Join(root, "mount", "data")

	random, durable, torn := rand.New(rand.NewPCG(1, 2)), "", 0
	for life := range int64(60) {
		log, content := open(t, dir)
		if !strings.HasPrefix(content, durable) {
			t.Fatalf("life %d: %d bytes came back of %d", life, len(content), len(durable))
		}
		durable, torn = content, torn+int(min(log.Dropped, 1))
		for range random.IntN(5) {
			switch batch := strings.Repeat(fmt.Sprint(life, ","), 1+random.IntN(50)); {
			case random.IntN(2) == 0:
				commit(t, log, batch)
				durable += batch
			case log.Compacting():
				finishCompaction(t, log)
			default:
				startCompaction(t, log, durable)
			}
		}
		must(t, log.Append([]byte(strings.Repeat("unsynced,", 200))))
		must(t, log.Close())
		if random.IntN(4) == 0 {
			log, durable = open(t, dir)
			must(t, log.Close())
		}
		_, err := disk.Cut(life, life%2 == 0)
		must(t, err)
	}
	if torn == 0 {
		t.Error("no cut tore a write")
	}
}
