package stopper

import (
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/prometheus/procfs"
)

type thread struct{ process, id int }

// threadsUnder lists the threads of a process and of its descendants. That leaves out what the engine
// has started beside them: helpers, probes and commands. Whatever ends meanwhile is left out too.
func threadsUnder(root int) (threads []thread) {
	processes, _ := procfs.AllProcs()
	children := map[int][]int{}
	for _, process := range processes {
		if stat, err := process.Stat(); err == nil {
			children[stat.PPID] = append(children[stat.PPID], process.PID)
		}
	}
	for queue := []int{root}; len(queue) > 0; queue = queue[1:] {
		queue = append(queue, children[queue[0]]...)
		own, _ := procfs.AllThreads(queue[0])
		for _, t := range own {
			threads = append(threads, thread{queue[0], t.PID})
		}
	}
	return threads
}

// Two of the states of a thread. One that runs may be waiting for a processor.
const (
	running = "R"
	traced  = "t"
)

// A status is what the kernel says of a thread. It is zero for one that is gone.
type status struct {
	name, state string
	// tracer is the thread that traces it, if one does.
	tracer int
	// switches counts the times that it has left a processor.
	switches int
}

func (s status) lives() bool { return s.state != "" && s.state != "Z" && s.state != "X" }

// status reads the file itself, since procfs leaves out the tracer.
func (t thread) status() (s status) {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%d/status", t.process, t.id))
	for line := range strings.Lines(string(text)) {
		key, value, _ := strings.Cut(strings.TrimSuffix(line, "\n"), ":\t")
		switch key {
		case "Name":
			s.name = value
		case "State":
			s.state, _, _ = strings.Cut(value, " ")
		case "TracerPid":
			s.tracer, _ = strconv.Atoi(value)
		case "voluntary_ctxt_switches", "nonvoluntary_ctxt_switches":
			count, _ := strconv.Atoi(value)
			s.switches += count
		}
	}
	return s
}
