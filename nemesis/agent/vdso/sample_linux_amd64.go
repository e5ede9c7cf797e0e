package vdso

import (
	"bytes"
	"fmt"
	"time"

	"golang.org/x/sys/unix"

	"github.com/faultline-harness/faultline/nodes/agent/clock"
)

// sample runs a copy of a process's vDSO, as read back from that process, and sets its answers beside the true time.
// The formula only says how long to watch.
func (l *layout) sample(image []byte, f clock.Formula) (offsets []time.Duration, drift float64, err error) {
	entry := l.entries[clockGettime]
	if bytes.HasPrefix(image[entry:], l.pristine[entry:entry+jumpSize]) {
		return []time.Duration{0}, 0, nil // the kernel's own code, which runs only where the kernel has put it
	}
	code, err := unix.Mmap(-1, 0, len(image), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return nil, 0, err
	}
	defer func() { _ = unix.Munmap(code) }() // it fails only for a wrong address
	copy(code, image)
	if err := unix.Mprotect(code, unix.PROT_READ|unix.PROT_EXEC); err != nil {
		return nil, 0, fmt.Errorf("cannot run the node's clock code: %w", err)
	}

	first := readOffset(&code[entry])
	offsets = []time.Duration{first.offset}
	// jumped reports whether a strobe has changed its state since the first reading.
	jumped := func(later offsetAt) bool {
		drifted := time.Duration(f.Drift * float64(later.at.Sub(first.at)))
		return f.Strobe != 0 && (later.offset-first.offset-drifted).Abs() > f.Strobe.Abs()/2
	}
	if f.Period > 0 && f.Period <= clock.LongestWatch {
		for range 200 {
			time.Sleep(f.Period / 13)
			if later := readOffset(&code[entry]); jumped(later) {
				offsets = append(offsets, later.offset)
				break
			}
		}
	}
	time.Sleep(driftWatch)
	last := readOffset(&code[entry])
	gained := last.offset - first.offset
	if jumped(last) {
		drifted := time.Duration(f.Drift * float64(last.at.Sub(first.at)))
		gained -= nearer(gained-drifted, f.Strobe, -f.Strobe)
	}
	return offsets, float64(gained) / float64(last.at.Sub(first.at)), nil
}

// driftWatch is long enough for an error of some microseconds not to look like a drift.
const driftWatch = 40 * time.Millisecond

func nearer(to, a, b time.Duration) time.Duration {
	if (to - a).Abs() < (to - b).Abs() {
		return a
	}
	return b
}

type offsetAt struct {
	offset time.Duration
	at     time.Time
}

// readOffset takes the quickest of many readings, since this process may be put aside during any.
func readOffset(entry *byte) (best offsetAt) {
	quickest := time.Hour
	for range 50 {
		var shown [2]int64
		before := time.Now()
		callClock(entry, &shown)
		if took := time.Since(before); took < quickest {
			at := before.Add(took / 2)
			quickest, best = took, offsetAt{time.Unix(shown[0], shown[1]).Sub(at), at}
		}
	}
	return best
}
