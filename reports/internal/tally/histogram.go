package tally

import (
	"math"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
)

// Latencies are counted to two significant digits, and longer ones than longest as that long.
const (
	digits  = 2
	longest = 4 * time.Hour
)

// A Histogram counts latencies in a fixed amount of memory, which it takes at the first.
type Histogram struct {
	counts *hdrhistogram.Histogram
	// Max is exact.
	Max time.Duration
}

func (h *Histogram) add(latency time.Duration) {
	if h.counts == nil {
		h.counts = hdrhistogram.New(1, int64(longest), digits)
	}
	_ = h.counts.RecordValue(int64(min(max(latency, 0), longest))) // it is in range
	h.Max = max(h.Max, latency)
}

// merge takes over what other has counted.
func (h *Histogram) merge(other *Histogram) {
	if h.counts == nil {
		h.counts = other.counts
	} else if other.counts != nil {
		h.counts.Merge(other.counts)
	}
	h.Max = max(h.Max, other.Max)
}

// Quantile returns the latency that the given share of calls did not exceed, or
// zero if there was no call.
func (h *Histogram) Quantile(share float64) time.Duration {
	if h.counts == nil {
		return 0
	}
	// The library rounds to the nearest call, which may fall short of the share.
	calls := float64(h.counts.TotalCount())
	return min(time.Duration(h.counts.ValueAtPercentile(100*math.Ceil(share*calls)/calls)), h.Max)
}
