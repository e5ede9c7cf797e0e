// Package memory finds how much memory this process may use. Go cannot recover
// from an allocation that is refused, so work must stop short of that.
package memory

import (
	"math"
	"sync"

	"github.com/KimMachineGun/automemlimit/memlimit"
	"github.com/prometheus/procfs"
)

// A Limit is what the process may still allocate.
type Limit struct {
	Bytes int64
	// Source names what sets it, such as "ulimit -v". It is empty if nothing does.
	Source string
}

const (
	// reserve is kept for threads, buffers and the report. Go takes address space 64 MiB at a time.
	reserve = 96 << 20
	// least lets a small history be judged under any limit that the process starts in.
	least = 4 << 20
)

// Room returns the tightest limit as it was at the first call. It finds none but Linux's.
var Room = sync.OnceValue(func() Limit {
	process, err := procfs.Self()
	if err != nil {
		return Limit{Bytes: math.MaxInt64}
	}
	// What cannot be read is zero, which stands for no limit.
	ulimits, _ := process.Limits()
	used, _ := process.NewStatus()
	cgroup, _ := memlimit.FromCgroup()
	return roomUnder(ulimits, cgroup, used)
})

func roomUnder(ulimits procfs.ProcLimits, cgroup uint64, used procfs.ProcStatus) Limit {
	tightest := Limit{Bytes: math.MaxInt64}
	consider := func(source string, limit, used uint64) {
		// A freed block may be too small for the next, so not all of the rest can be used.
		room := max((int64(limit)-int64(used)-reserve)/4*3, least)
		if limit > 0 && limit < math.MaxInt64 && room < tightest.Bytes {
			tightest = Limit{room, source}
		}
	}
	consider("ulimit -v", ulimits.AddressSpace, used.VmSize)
	consider("ulimit -d", ulimits.DataSize, used.VmData)
	consider("the cgroup", cgroup, used.VmRSS)
	return tightest
}
