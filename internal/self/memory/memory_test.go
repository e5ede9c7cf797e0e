package memory

import (
	"math"
	"testing"

	"github.com/prometheus/procfs"
)

func TestTheTightestLimitHolds(t *testing.T) {
	const unlimited = math.MaxUint64
	used := procfs.ProcStatus{VmSize: 1 << 30, VmRSS: 32 << 20, VmData: 64 << 20}
	for _, c := range []struct {
		addressSpace, data, cgroup uint64
		want                       Limit
	}{
		{0, 0, 0, Limit{Bytes: math.MaxInt64}},
		{unlimited, unlimited, 0, Limit{Bytes: math.MaxInt64}},
		{2 << 30, unlimited, 0, Limit{696 << 20, "ulimit -v"}},
		{2 << 30, unlimited, 512 << 20, Limit{288 << 20, "the cgroup"}},
		{unlimited, 1000, 512 << 20, Limit{least, "ulimit -d"}},
	} {
		if got := roomUnder(procfs.ProcLimits{AddressSpace: c.addressSpace, DataSize: c.data}, c.cgroup, used); got != c.want {
			t.Errorf("got %+v for %+v", got, c)
		}
	}
}
