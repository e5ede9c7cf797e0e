package campaign

import (
	"runtime"
	"testing"
	"time"
)

func TestADayOnManyNodesIsCheckedInLittleMemory(t *testing.T) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	c := loaded(t, "format: 1\nbudget: 30h\nmatrix:\n  - {systems: [paxos], sizes: [{nodes: 31}], faults: [all], duration: 24h}\n")
	runtime.ReadMemStats(&after)
	if used := (after.TotalAlloc - before.TotalAlloc) >> 20; used > 100 {
		t.Errorf("it allocated %d MiB", used)
	}
	if cell := c.cells[0]; cell.duration != 24*time.Hour {
		t.Errorf("its runs would be cut short: %+v", cell)
	}
}
