package virtual

import (
	"math/rand/v2"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// roomPerCore is what the nodes of one run may want for their files.
const roomPerCore = 512 << 20

// scratchFolder returns a folder in memory if that has room, since the nodes' disks are real files.
func scratchFolder() string {
	const memory = "/dev/shm"
	var stat unix.Statfs_t
	if unix.Statfs(memory, &stat) == nil && unix.Access(memory, unix.W_OK) == nil &&
		stat.Bavail*uint64(stat.Bsize) >= uint64(runtime.GOMAXPROCS(0))*roomPerCore {
		return memory
	}
	return os.TempDir()
}

// endTogether makes a driver and its nodes end with the command's context, and with the harness.
func endTogether(driver *exec.Cmd) {
	driver.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	driver.Cancel = func() error { return syscall.Kill(-driver.Process.Pid, syscall.SIGKILL) }
}

// busy counts the drivers on each core.
var busy = struct {
	sync.Mutex
	byCore map[int]int
}{byCore: map[int]int{}}

// startOnOneCore starts a driver on the core that has the fewest, and its nodes follow it there. Only one of them runs at
// a time, and to wake the next on another core costs more than its step. The caller must be locked to its thread.
func startOnOneCore(driver *exec.Cmd) (done func(), err error) {
	var allowed, one unix.CPUSet
	if unix.SchedGetaffinity(0, &allowed) != nil {
		return func() {}, driver.Start()
	}
	var cores []int
	for core := 0; len(cores) < allowed.Count(); core++ {
		if allowed.IsSet(core) {
			cores = append(cores, core)
		}
	}
	// Other harnesses must not all take the same one.
	rand.Shuffle(len(cores), func(i, j int) { cores[i], cores[j] = cores[j], cores[i] })
	busy.Lock()
	core := slices.MinFunc(cores, func(a, b int) int { return busy.byCore[a] - busy.byCore[b] })
	busy.byCore[core]++
	busy.Unlock()

	// A child takes over the cores of the thread that starts it. Where they cannot be set, it is only slower.
	one.Set(core)
	_ = unix.SchedSetaffinity(0, &one)
	// A batch process that is woken lets its waker go on to block, which saves a switch.
	policy, _ := unix.SchedGetAttr(0, 0)
	if policy != nil && policy.Policy == unix.SCHED_NORMAL {
		_ = unix.SchedSetAttr(0, &unix.SchedAttr{Policy: unix.SCHED_BATCH, Nice: policy.Nice}, 0)
		defer func() { _ = unix.SchedSetAttr(0, policy, 0) }()
	}
	err = driver.Start()
	_ = unix.SchedSetaffinity(0, &allowed)
	return func() {
		busy.Lock()
		defer busy.Unlock()
		busy.byCore[core]--
	}, err
}
