package main

import (
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"
)

// The program "timeout" signals its child and then its whole process group, so one request to stop arrives twice.
// The test signals a copy of itself, which a second signal would kill.
func TestARepeatedSignalEndsTheProcessOnlyAfterTheFirstHasSettled(t *testing.T) {
	const variable = "FAULTLINE_TEST_SIGNAL_WINDOW"
	if window, err := time.ParseDuration(os.Getenv(variable)); err == nil {
		ctx, stop := untilInterrupted(window)
		defer stop()
		for range 20 {
			if err := syscall.Kill(os.Getpid(), syscall.SIGTERM); err != nil {
				t.Fatal(err)
			}
			<-ctx.Done()
			time.Sleep(10 * time.Millisecond)
		}
		for window < time.Second { // until a signal comes after the window
			_ = syscall.Kill(os.Getpid(), syscall.SIGTERM)
			time.Sleep(10 * time.Millisecond)
		}
		return
	}
	signalled := func(window string) (syscall.WaitStatus, []byte) {
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$", "-test.timeout=1m")
		child.Env = append(os.Environ(), variable+"="+window)
		output, err := child.CombinedOutput()
		if child.ProcessState == nil {
			t.Fatal(err)
		}
		status, _ := child.ProcessState.Sys().(syscall.WaitStatus)
		return status, output
	}
	if status, output := signalled("1h"); status.ExitStatus() != 0 {
		t.Errorf("signals within the window should count as one; status %#x:\n%s", status, output)
	}
	if status, output := signalled("1ms"); status.Signal() != syscall.SIGTERM {
		t.Errorf("a signal after the window should end the process; status %#x:\n%s", status, output)
	}
}
