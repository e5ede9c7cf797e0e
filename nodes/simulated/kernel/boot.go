//go:build linux && amd64

package kernel

import (
	"strconv"
	"syscall"
	"unsafe"

	"github.com/faultline-harness/faultline/nodes/simulated/wire"
)

// Runtime is what the edited runtime offers. Its file scheduler.go.txt, in package overlay, explains each function.
type Runtime struct {
	Seed                  func(uint64)
	Random                func() uint64
	Now, NextWork         func() int64
	Advance, Run, Shorten func(int64)
	Switches              func() (count, fingerprint uint64)
	Wait                  func(slot *unsafe.Pointer, until int64)
	Wake                  func(slot *unsafe.Pointer)
	Yield, Point          func()
	Callers               func() [8]uintptr
	// Real makes a call on the real kernel.
	Real func(Call) (uintptr, syscall.Errno)

	Hooks    *Hooks
	Traps    *[1024]uint8
	TempSalt *uint64
	// Intercept makes the standard library call Serve and Poll.
	Intercept func()
}

// Hooks has the layout of the runtime's SimHooks.
type Hooks struct {
	Point      func()
	Countdown  int64
	Wall       func(now int64) int64
	Print      func(text []byte)
	Exit       func()
	Stuck      func() bool
	Handle     func(signal uint32, how byte)
	NextSignal func() uint32
}

// refusedStatus is the exit status of a program that cannot be simulated.
const refusedStatus = 125

var (
	rt       Runtime
	settings wire.Settings
	hostname string
	// isDriver says that the world lives in this process, which keeps its real files and has no stalls.
	isDriver bool
)

// Boot takes over the process, as a node or as the driver.
func Boot(runtime Runtime) {
	rt = runtime
	_, isNode := takeEnv(wire.Node)
	seed, hasSeed := takeEnv(wire.DriverSeed)
	start, _ := takeEnv(wire.DriverStart)
	if !isNode && !hasSeed {
		println("This program was built for Faultline's simulator, and runs only there.")
		syscall.Exit(refusedStatus)
	}
	isDriver = !isNode
	rt.Hooks.Wall, rt.Hooks.Handle, rt.Hooks.NextSignal = wallTime, setSignalHandling, nextSignal
	forbidEscapes()
	takeCalls()
	if isDriver {
		rt.Seed(seed)
		settings.Start = int64(start)
		*rt.TempSalt = mix(uint64(realCall(syscall.SYS_GETPID))) // drivers with one seed share the real /tmp
		return
	}
	bootNode()
}

// takeEnv removes a variable from the environment, and returns its number.
func takeEnv(name string) (number uint64, found bool) {
	text, found := syscall.Getenv(name)
	_ = syscall.Unsetenv(name)                  // it never fails
	number, _ = strconv.ParseUint(text, 10, 64) // only the harness sets these
	return number, found
}

// bootNode returns within the first step.
func bootNode() {
	takeEnv("GOGC") // a run is repeated under another
	openStandardStreams()
	first := readStep()
	rt.Advance(first.At)
	deliverDue()
	rt.Seed(settings.Seed)
	startTime = wallTime(rt.Now())
	rt.Hooks.Print, rt.Hooks.Exit = printForRuntime, beforeExit
	beginPoints()
	if settings.Debuggable {
		const setTracer, anyone = 0x59616d61, ^uintptr(0)
		realCall(syscall.SYS_PRCTL, setTracer, anyone) // only a kernel with Yama knows it, or needs it
	}
	// Until a goroutine waits for the end of a step, the clock would run on freely.
	var main unsafe.Pointer
	go func() {
		rt.Wake(&main)
		for step := first; ; step = readStep() {
			runStep(step)
			flush()
		}
	}()
	rt.Wait(&main, 0)
}

func applySettings(data []byte) {
	start := settings.Start
	settings, data = wire.Decode[wire.Settings](data)
	hostname, workingFolder = wire.Unpair(data)
	if isDriver {
		settings.Start, mounts = start, nil
	}
	watchForLoops()
}

func beforeExit() {
	send(wire.Header{Kind: wire.Exit}, nil)
	flush()
}
