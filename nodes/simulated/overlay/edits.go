package overlay

import (
	"embed"
	"go/version"
)

// added holds the files that the standard library gains. They compile only there.
//
//go:embed added
var added embed.FS

// edit makes every change to the standard library of a Go release.
func (l *library) edit(release string) {
	l.editScheduler()
	l.editTime()
	l.editRandomness()
	l.editHashes(release)
	l.editCollector()
	l.editCosts()
	l.editPoints()
	l.editSystemCalls()
	l.editSignalsAndExit()
}

// editScheduler lets one goroutine run at a time, in an order that the seed chooses.
func (l *library) editScheduler() {
	l.file("runtime/zsim.go").add("scheduler")
	l.file("runtime/runtime2.go").replace("type g struct", "*synctestBubble", "@; simulated bool; simRandom uint64")

	proc := l.file("runtime/proc.go")
	proc.replace("func main()", "defaultGOMAXPROCSUpdateEnable()", "@; simStart()")
	proc.replace("func schedinit()", "if procresize(procs) != nil {", "procs = 1; sched.customGOMAXPROCS = true; @")
	proc.replaceAll(`(?m)^const haveSysmon = .*$`, "const haveSysmon = false")
	proc.prepend("func runqput(", "if gp.simulated && gp != sim.baton.ptr() { simEnqueue(gp); return }")
	proc.replace("func findRunnable()", "\t// Poll network.\n", "\tif simBatonIsFree() { return simPassBaton(), false, false }\n")
	proc.replace("func handoffp(", "!runqempty(pp) || !sched.runq.empty()", "simBatonIsFree() || @")
	proc.replace("func park_m(", "\n\tschedule()", "\n\tsimParked(gp); schedule()")
	proc.replace("func gdestroy(", "gp.bubble = nil", "@; if gp.simulated { gp.simulated, sim.baton = false, 0 }")
	proc.replace("func newproc1(", "newg.bubble = callergp.bubble", "@; simAdopt(newg, callergp)")
	proc.prepend("func Gosched()", "if simGosched(sys.GetCallerPC()) { return }")
	proc.prepend("func LockOSThread()", "if sim.on { return }")
	l.file("runtime/coro.go").replace("func coroswitch_m(", "gogo(&gnext.sched)", "if gnext.simulated { sim.baton.set(gnext) }; @")

	debug := l.file("runtime/debug.go")
	debug.prepend("func GOMAXPROCS(", "if sim.on { return simProcessors }")
	debug.prepend("func SetDefaultGOMAXPROCS(", "if sim.on { return }")
	debug.prepend("func NumCPU(", "if sim.on { return simProcessors }")

	// The runtime waits for its own semaphores under this reason, and must keep the baton then.
	sema := l.file("runtime/sema.go")
	sema.replace("func poll_runtime_Semacquire(", "waitReasonSemacquire", "waitReasonSyncMutexLock")
	sema.replace("func sync_runtime_Semacquire(", "waitReasonSemacquire", "waitReasonSyncMutexLock")

	// A select arms its timers in the order of its channels, which must not be that of their addresses.
	l.file("runtime/chan.go").replace("type hchan struct", "*synctestBubble", "@; simNumber uintptr")
	l.file("runtime/chan.go").replace("func makechan(", "c.elemtype = elem", "@; sim.channels++; c.simNumber = sim.channels")
	l.file("runtime/select.go").replace("func (c *hchan) sortkey(", "uintptr(unsafe.Pointer(c))", "c.simNumber")
}

// editTime uses the clock and the timers of a synctest bubble, without the bubble's own scheduling.
func (l *library) editTime() {
	synctest := l.file("runtime/synctest.go")
	for _, method := range []string{"changegstatus(", "incActive(", "decActive("} {
		synctest.prepend("func (bubble *synctestBubble) "+method, "if true { return }")
	}
	synctest.prepend("func synctest_isInBubble(", "if true { return false }")
	l.file("runtime/traceback.go").replaceAll(`print\(", synctest bubble ", bubble\.id\)`, "")

	time := l.file("runtime/time.go")
	time.prepend("func time_runtimeNow(", "if getg().bubble != nil { wall, now := simReadClock(); return wall / 1e9, int32(wall % 1e9), now }")
	time.prepend("func time_runtimeNano(", "if getg().bubble != nil { _, now := simReadClock(); return now }")
	time.prepend("func time_runtimeIsBubbled(", "if true { return false }")
	time.replace("func (t *timer) maybeAdd(", "t.rand = cheaprand()", "t.rand = uint32(simDraw(&sim.timerRandom))")
	time.replace("func (t *timer) maybeAdd(", "\tif wake {", "\tif wake && !t.isFake {")
	time.replace("func (t *timer) modify(", "\tif wake {", "\tif wake && !t.isFake {")
	l.file("runtime/sema.go").prepend("func internal_sync_nanotime(", "if sim.on { return simBubble.now }")
}

// editRandomness seeds select, maps, math/rand and crypto/rand.
func (l *library) editRandomness() {
	random := l.file("runtime/rand.go")
	random.replace("func randinit(", "globalRand.state.Init(*seed)", "*seed = [32]byte{1}; @")
	random.prepend("func rand() ", "if gp := getg(); simIn(gp) { return simDraw(&gp.simRandom) }")
	l.file("runtime/select.go").replace("func selectgo(", "cheaprandn(", "simSelectOrder(")
	l.file("runtime/vgetrandom_linux.go").prepend("func vgetrandom(", "if sim.on { return -1, false }")

	temporary := l.file("os/tempfile.go")
	temporary.addImport("syscall")
	temporary.replace("func nextRandom(", "runtime_rand()", "@ ^ syscall.SimHooks.TempSalt")
}

// editHashes keeps addresses out of the order of maps.
func (l *library) editHashes(release string) {
	const maps = "internal/runtime/maps/"
	l.file("runtime/zsim_hash.go").add("hash")
	l.file(maps + "zsim.go").add("maps")
	for _, name := range []string{"map.go", "table.go", "runtime.go"} {
		l.file(maps+name).replaceAll(`typ\.Hasher\(`, "simHash(typ, ")
	}
	if words := l.file(maps + "runtime_fast64.go"); version.Compare(release, "go1.27") < 0 {
		words.replaceAll(`typ\.Hasher\(`, "simHash(typ, ")
	} else {
		words.replaceAll(`if memHashAESImplemented && UseAeshash \{\n\s*hash = memHash64AES\((.*)\)\n`,
			"if typ.Key.Pointers() { hash = simHashWord(typ, $1) } else $0")
	}
	for _, path := range []string{"internal/sync/hashtriemap.go", "unique/canonmap.go"} {
		trie := l.file(path)
		trie.replaceAll(`(?m)^package \w+$`, `$0; import simruntime "runtime"`)
		trie.replaceAll(`= mapType\.Hasher`, "= func(p unsafe.Pointer, seed uintptr) uintptr { return simruntime.SimHash(mapType.Key, p, seed) }")
	}
}

// editCollector hides from the program when a collection takes place.
func (l *library) editCollector() {
	l.file("runtime/mgc.go").replace("func clearpools(", "if poolcleanup != nil {", "if false {")
	l.file("runtime/mfinal.go").prepend("func SetFinalizer(", "if sim.on { return }")
	l.file("runtime/mcleanup.go").prepend("func AddCleanup[", "if sim.on { return Cleanup{} }")
	l.file("runtime/mheap.go").prepend("func internal_weak_runtime_registerWeakPointer(", "simKept = append(simKept, p)")
}

// editCosts spends memory to save time, since a process lives for a fraction of a real second. No run is changed by it.
func (l *library) editCosts() {
	// The heap takes huge pages where Linux has them, and gives none back.
	l.file("runtime/mem_linux.go").replace("func sysMapOS(", "setVMAName(p, n, vmaName)", "@; if n >= pallocChunkBytes { madvise(p, n, _MADV_HUGEPAGE) }")
	l.file("runtime/mgcscavenge.go").prepend("func (s *scavengerState) wake(", "if true { return }")

	proc := l.file("runtime/proc.go")
	proc.replace("func newproc1(", "malg(stackMin)", "malg(int32(startingStackSize))")
	proc.replace("func casgstatus(", "gp.tracking = true", "")
	proc.replace("func schedinit()", "defaultGOMAXPROCSInit()", "")
}

// editPoints marks the places where a goroutine may yield or stall.
func (l *library) editPoints() {
	for _, function := range []string{"chansend1(", "chanrecv1(", "chanrecv2(", "selectnbsend(", "selectnbrecv(", "closechan("} {
		l.file("runtime/chan.go").prepend("func "+function, "SimPoint()")
	}
	l.file("runtime/select.go").prepend("func selectgo(", "SimPoint()")
	for path, methods := range map[string][]string{
		"sync/mutex.go":        {"(m *Mutex) Lock(", "(m *Mutex) TryLock(", "(m *Mutex) Unlock("},
		"sync/rwmutex.go":      {"(rw *RWMutex) RLock(", "(rw *RWMutex) RUnlock("},
		"sync/atomic/value.go": {"(v *Value) Load(", "(v *Value) Store("},
	} {
		l.file(path).addImport("runtime")
		for _, method := range methods {
			l.file(path).prepend("func "+method, "runtime.SimPoint()")
		}
	}

	// Within the standard library the compiler turns these into instructions. All other packages are built so that it
	// calls them. Since one goroutine runs at a time, plain loads and stores will do.
	for path, bits := range map[string]string{"sync/atomic/doc.go": "32", "sync/atomic/doc_64.go": "64"} {
		l.file(path).addImport("runtime")
		for operation, body := range map[string]string{
			"Load":           "return *addr",
			"Store":          "*addr = val",
			"Add":            "*addr += delta; return *addr",
			"Swap":           "old, *addr = *addr, new; return",
			"CompareAndSwap": "if *addr != old { return false }; *addr = new; return true",
		} {
			l.file(path).replaceAll(`(?m)^//go:noescape\n(func `+operation+`(Int|Uint)`+bits+`\(.*)$`, "//\n$1 { runtime.SimPoint(); "+body+" }")
		}
	}
	l.file("sync/atomic/doc.go").replaceAll(`(?m)^func LoadPointer\(.*$`, "$0 { runtime.SimPoint(); return *addr }")
	l.file("sync/atomic/asm.s").replaceAll(`TEXT ·((Load|Store|Add|Swap|CompareAndSwap)(Int|Uint)(32|64)|LoadPointer)\(SB\).*\n.*\n`, "\n\n")
}

// editSystemCalls puts the model kernel under the system calls and the poller.
func (l *library) editSystemCalls() {
	l.file("syscall/zsim.go").add("syscall")
	calls := l.file("syscall/syscall_linux.go")
	calls.prepend("func RawSyscall6(", "if simTakes(trap) { return simCall(trap, a1, a2, a3, a4, a5, a6) }")
	calls.prepend("func Syscall(", "if simTakes(trap) { return simCall(trap, a1, a2, a3, 0, 0, 0) }")
	calls.prepend("func Syscall6(", "if simTakes(trap) { return simCall(trap, a1, a2, a3, a4, a5, a6) }")
	l.file("syscall/zsyscall_linux_amd64.go").replaceAll(`r0, _ := rawSyscallNoError\(`, "r0, _, _ := RawSyscall(")
	l.file("syscall/syscall_linux_amd64.go").replaceAll(`:= gettimeofday\(`, ":= simGettimeofday(")
	l.file("syscall/exec_linux.go").replaceAll(`\bRawSyscall(6?)\(`, "simRealSyscall$1(")
	l.file("syscall/exec_unix.go").prepend("func forkExec(", "if simTakes(SYS_FORK) { RawSyscall(SYS_FORK, 0, 0, 0) }")

	l.file("internal/poll/zsim.go").add("poll")
	poll := l.file("internal/poll/fd_poll_runtime.go")
	poll.replaceAll(`(\t|:= )runtime_poll(Open|Close|Reset|Wait|SetDeadline|Unblock)\(`, "${1}simPoll$2(")
	poll.replaceAll(`Do\(runtime_pollServerInit\)`, "Do(simPollServerInit)")
}

// editSignalsAndExit gives the model kernel the signals, what the runtime prints, and the last word.
func (l *library) editSignalsAndExit() {
	queue := l.file("runtime/sigqueue.go")
	queue.prepend("func signal_recv(", "if sim.on { return SimHooks.NextSignal() }")
	queue.prepend("func signal_enable(", "if sim.on { SimHooks.Handle(s, 'n'); return }")
	queue.prepend("func signal_ignore(", "if sim.on { SimHooks.Handle(s, 'i'); return }")
	queue.prepend("func signal_disable(", "if sim.on { SimHooks.Handle(s, 'd'); return }")
	queue.prepend("func signalWaitUntilIdle(", "if sim.on { return }")
	l.file("runtime/signal_unix.go").prepend("func sighandler(",
		"if sig == _SIGVTALRM && SimHooks.Stuck != nil { if !SimHooks.Stuck() { return }; sig = _SIGQUIT }")

	runtime := l.file("runtime/runtime.go")
	runtime.replace("func writeErrData(", "write(2, unsafe.Pointer(data), n)",
		"if SimHooks.Print != nil { SimHooks.Print((*[1 << 31]byte)(noescape(unsafe.Pointer(data)))[:n]) } else { @ }")
	runtime.prepend("func syscall_Exit(", "simExit()")
	l.file("runtime/proc.go").replace("func main()", "\texit(0)", "\tsimExit(); exit(0)")
}
