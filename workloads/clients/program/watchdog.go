package program

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"sync"
	"syscall"

	"github.com/faultline-harness/faultline/internal/self"
)

// The watchdog is a second process of this binary, which ends the client programs if the first is killed. It reads
// the number of each copy's process group, and that number's negative once the group is gone. Its input ends with the harness.
const watchdogRole = "watchdog"

func init() {
	if os.Getenv(self.RoleVariable) == watchdogRole {
		killGroupsAtEnd(os.Stdin)
		os.Exit(0)
	}
}

func killGroupsAtEnd(input io.Reader) {
	groups := map[int]bool{}
	for {
		var group int
		if _, err := fmt.Fscanln(input, &group); err != nil {
			break
		}
		if group > 0 {
			groups[group] = true
		} else {
			delete(groups, -group)
		}
	}
	for group := range groups {
		_ = killGroup(group) // it may have ended with its input
	}
}

func killGroup(group int) error { return syscall.Kill(-group, syscall.SIGKILL) }

// watchdog returns the input of this process's watchdog.
var watchdog = sync.OnceValues(func() (io.Writer, error) {
	binary, err := os.Executable()
	if err != nil {
		return nil, err
	}
	command := exec.Command(binary)
	command.Env = append(os.Environ(), self.RoleVariable+"="+watchdogRole)
	// In a group of its own, it outlives a signal to the harness's.
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	input, err := command.StdinPipe()
	if err != nil {
		return nil, err
	}
	return input, command.Start()
})

// startGuarded starts a command in a process group of its own, which does not outlive the harness. In such a group a
// wrapper script's children end with it, and Ctrl-C reaches only the harness. Call end once the command has been waited for.
func startGuarded(command *exec.Cmd) (end func(), _ error) {
	guard, err := watchdog()
	if err != nil {
		return nil, fmt.Errorf("its watchdog: %w", err)
	}
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	command.Cancel = func() error { return killGroup(command.Process.Pid) }
	if err := command.Start(); err != nil {
		return nil, err
	}
	group := command.Process.Pid
	_, _ = fmt.Fprintln(guard, group) // if someone has killed the watchdog, the run goes on without
	return func() {
		_ = killGroup(group) // mostly nothing is left of it
		_, _ = fmt.Fprintln(guard, -group)
	}, nil
}
