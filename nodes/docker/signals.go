package docker

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"

	"github.com/docker/docker/api/types/container"

	"github.com/faultline-harness/faultline/nodes"
)

var _ nodes.Signaller = (*cluster)(nil)

// signals reaches a replica's processes without the engine. That works where the engine runs on this machine, and
// the kernel lets us signal them. It has a lock of its own, since a node's is held during calls to the engine.
type signals struct {
	mutex sync.Mutex
	// first is the first process of the present life, or nil.
	first *os.Process
	// stopped holds the processes that were sent SIGSTOP, parents first.
	stopped []*os.Process
	// killed is set once this life was sent SIGKILL. It tells the clients' line of the end.
	killed func()
}

func (c *cluster) PrepareSignals() { c.signalling = true }

// findFirstProcess looks up a replica that has just started. The node must be locked.
func (c *cluster) findFirstProcess(n *node) {
	if !c.signalling {
		return
	}
	inspected, err := c.engine.Inspect(n.Name, n.replicaID)
	if err != nil {
		return // Survey tells of an engine that fails
	}
	if pid := localPid(n.replicaID, inspected.State.Pid); pid != 0 {
		n.signals.mutex.Lock()
		defer n.signals.mutex.Unlock()
		n.signals.first, _ = os.FindProcess(pid) // which never fails on Unix
	}
}

// SignalKill needs to reach only the first process, with which the kernel ends the others.
func (c *cluster) SignalKill(i int) bool {
	n := c.nodes[i]
	s := &n.signals
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.first == nil || s.killed != nil {
		return false
	}
	done := n.line.Killing()
	if s.first.Kill() != nil {
		done()
		return false
	}
	s.killed = done
	return true
}

func (c *cluster) SignalStop(i int) bool {
	s := &c.nodes[i].signals
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.first != nil && s.stop(s.first)
}

// stop halts a process, and then its descendants.
func (s *signals) stop(process *os.Process) bool {
	if process.Signal(syscall.SIGSTOP) != nil {
		return false
	}
	s.stopped = append(s.stopped, process)
	all := true
	for _, child := range childrenOf(process.Pid) {
		all = s.stop(child) && all
	}
	return all
}

// childrenOf leaves out those that end meanwhile.
func childrenOf(pid int) (children []*os.Process) {
	lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", pid))
	for _, list := range lists {
		text, _ := os.ReadFile(list)
		for word := range strings.FieldsSeq(string(text)) {
			if pid, err := strconv.Atoi(word); err == nil {
				child, _ := os.FindProcess(pid)
				children = append(children, child)
			}
		}
	}
	return children
}

// resume undoes SignalStop. Children go first, so that no parent finds one stopped.
func (s *signals) resume() {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for _, process := range slices.Backward(s.stopped) {
		_ = process.Signal(syscall.SIGCONT) // it may have ended
	}
	s.stopped = nil
}

func (s *signals) sentKill() bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.killed != nil
}

// endLife forgets a life that has ended, and reports whether SignalKill ended it.
func (s *signals) endLife(state *container.State) bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	killed := s.killed
	s.first, s.stopped, s.killed = nil, nil, nil
	if killed == nil {
		return false
	}
	killed()
	return state.ExitCode == nodes.KilledStatus && !state.OOMKilled
}
