package starvation

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/procfs"
)

// These read Linux's /proc. Where it lacks a file, or is not there, they find nothing.

// QueuedUnder sums the waits for a processor of a process's threads, and of its descendants'.
func QueuedUnder(pid int) (total time.Duration) {
	threads, _ := procfs.AllThreads(pid)
	for _, thread := range threads {
		times, _ := thread.Schedstat() // a thread may end at any time
		total += time.Duration(times.WaitingNanoseconds)
		children, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%d/children", pid, thread.PID))
		for child := range strings.FieldsSeq(string(children)) {
			childPID, _ := strconv.Atoi(child) // they are digits
			total += QueuedUnder(childPID)
		}
	}
	return total
}

// OwnCounters reads what the harness, its client programs and its machine have lost.
func OwnCounters() Counters {
	counters := Counters{{"the harness", Queued}: QueuedUnder(os.Getpid())}
	proc, err := procfs.NewDefaultFS()
	if err != nil {
		return counters
	}
	for _, resource := range []string{"io", "memory"} {
		// "Full" is the time for which every task waited.
		if pressure, _ := proc.PSIStatsForResource(resource); pressure.Full != nil {
			counters[Counter{"the machine", stalled}] += time.Duration(pressure.Full.Total) * time.Microsecond
		}
	}
	return counters
}
