package tracer

import (
	"cmp"
	"os"
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

// Run calls trace on a thread of its own, and returns when that thread has ended.
//
// The kernel then lets go of all that the thread has stopped, as it does if this process is killed. That works on
// a frozen process too, which could not be detached otherwise. Nothing waits for a stopped thread, so no signal is swallowed.
func Run(trace func() error) error {
	var err error
	ran := make(chan int)
	go func() {
		runtime.LockOSThread()
		if unix.Gettid() != os.Getpid() {
			err = trace()
			ran <- unix.Gettid() // the thread is still locked, so it ends with this goroutine
			return
		}
		defer runtime.UnlockOSThread()
		err = Run(trace) // Go never ends its first thread, so take another
		close(ran)
	}()
	for thread := <-ran; thread != 0 && unix.Tgkill(os.Getpid(), thread, 0) == nil; {
		time.Sleep(50 * time.Microsecond)
	}
	return err
}

// Stop keeps a thread from running any more of its own code. It may take a while to come to rest. Call it within Run.
func Stop(thread int) error {
	return cmp.Or(unix.PtraceSeize(thread), unix.PtraceInterrupt(thread))
}
