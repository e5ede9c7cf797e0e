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

// Under sums how long a process's threads, and its descendants', have waited for a processor and have had one.
func Under(pid int) (queued, ran time.Duration) {
	threads, _ := procfs.AllThreads(pid)
	for _, thread := range threads {
		times, _ := thread.Schedstat() // a thread may end at any time
		queued, ran = queued+time.Duration(times.WaitingNanoseconds), ran+time.Duration(times.RunningNanoseconds)
		children, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%d/children", pid, thread.PID))
		for child := range strings.FieldsSeq(string(children)) {
			childPID, _ := strconv.Atoi(child) // they are digits
			childQueued, childRan := Under(childPID)
			queued, ran = queued+childQueued, ran+childRan
		}
	}
	return queued, ran
}

// OwnCounters reads what the harness, its client programs and its machine have lost.
func OwnCounters() Counters {
	queued, _ := Under(os.Getpid())
	counters := Counters{{"the harness", Queued}: queued}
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
