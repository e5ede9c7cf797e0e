package stopper

import (
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/nodes/agent/stall"
	"github.com/faultline-harness/faultline/plan"
)

const rootVariable = "STOPPER_TEST_ROOT"

// TestMain lets the test's binary be the helper, for one process that a test has started.
func TestMain(m *testing.M) {
	if root, err := strconv.Atoi(os.Getenv(rootVariable)); err == nil {
		serve(root, os.Stdin, os.Stdout)
		return
	}
	os.Exit(m.Run())
}

func start(t *testing.T, command *exec.Cmd) {
	t.Helper()
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = syscall.Kill(-command.Process.Pid, syscall.SIGKILL)
		_ = command.Wait()
	})
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for began := time.Now(); !holds(); time.Sleep(time.Millisecond) {
		if time.Since(began) > time.Minute {
			t.Fatal("it never came about that " + what)
		}
	}
}

// startNode starts a shell with two children that are called sleep.
func startNode(t *testing.T) int {
	t.Helper()
	if scope, _ := os.ReadFile("/proc/sys/kernel/yama/ptrace_scope"); os.Geteuid() != 0 && len(scope) > 0 && scope[0] != '0' {
		t.Skip("this user may not trace its own processes")
	}
	node := exec.Command("sh", "-c", "sleep 600 & sleep 600 & wait")
	start(t, node)
	eventually(t, "the children run", func() bool {
		return len(slices.DeleteFunc(threadsUnder(node.Process.Pid), func(t thread) bool { return t.status().name != "sleep" })) == 2
	})
	return node.Process.Pid
}

func stoppedUnder(root int) (names []string) {
	for _, t := range threadsUnder(root) {
		if status := t.status(); status.state == traced {
			names = append(names, status.name)
		}
	}
	return names
}

const forGood = plan.Duration(time.Hour)

func TestThreadsStopAsAskedAndGoOnAfterwards(t *testing.T) {
	root := startNode(t)
	s := &stopper{root: root, stalls: map[int64]*series{}}
	for id, c := range []struct {
		stops plan.Stops
		want  []string
	}{
		{plan.Stops{}, []string{"sh", "sleep", "sleep"}},
		{plan.Stops{Named: "sl*"}, []string{"sleep", "sleep"}},
		{plan.Stops{Named: "sl*", Threads: 1}, []string{"sleep"}},
		{plan.Stops{Named: "nobody"}, nil},
	} {
		c.stops.Length = forGood
		begun := s.answer(stall.Request{Open: []stall.Stall{{Stops: c.stops, ID: int64(id)}}}).Tallies[int64(id)]
		eventually(t, "the threads are stopped", func() bool { return slices.Equal(stoppedUnder(root), c.want) })
		reply := s.answer(stall.Request{})
		if left := stoppedUnder(root); reply.Error != "" || left != nil {
			t.Errorf("%+v leaves %v stopped: %s", c.stops, left, reply.Error)
		}
		if ended := reply.Tallies[int64(id)]; begun.Stops != min(len(c.want), 1) || ended.Threads != len(c.want) {
			t.Errorf("%+v is tallied as %+v, and then as %+v", c.stops, begun, ended)
		}
	}
}

func TestOneStallEndsWhileAnotherGoesOn(t *testing.T) {
	root := startNode(t)
	s := &stopper{root: root, stalls: map[int64]*series{}}
	shell := stall.Stall{ID: 1, Stops: plan.Stops{Named: "sh", Length: forGood}}
	starve := stall.Stall{ID: 2, Stops: plan.Stops{Length: plan.Duration(time.Millisecond), Gap: plan.Duration(time.Millisecond)}}
	eventually(t, "stops repeat", func() bool { return s.answer(stall.Request{Open: []stall.Stall{shell, starve}}).Tallies[2].Stops > 3 })
	s.answer(stall.Request{Open: []stall.Stall{shell}})
	if left := stoppedUnder(root); !slices.Equal(left, []string{"sh"}) {
		t.Errorf("%v are stopped", left)
	}
	s.answer(stall.Request{})
}

func TestNoThreadStaysStoppedWhenTheHelperOrTheHarnessIsKilled(t *testing.T) {
	for name, kill := range map[string]func(*exec.Cmd, io.Closer) error{
		"helper":  func(helper *exec.Cmd, _ io.Closer) error { return helper.Process.Kill() },
		"harness": func(_ *exec.Cmd, input io.Closer) error { return input.Close() },
	} {
		root := startNode(t)
		helper := exec.Command(os.Args[0])
		helper.Env = append(os.Environ(), rootVariable+"="+strconv.Itoa(root))
		input, err := helper.StdinPipe()
		if err != nil {
			t.Fatal(err)
		}
		start(t, helper)
		if err := json.NewEncoder(input).Encode(stall.Request{Open: []stall.Stall{{Stops: plan.Stops{Length: forGood}}}}); err != nil {
			t.Fatal(err)
		}
		eventually(t, "all are stopped", func() bool { return len(stoppedUnder(root)) == 3 })
		if err := kill(helper, input); err != nil {
			t.Fatal(err)
		}
		eventually(t, "all go on without the "+name, func() bool { return stoppedUnder(root) == nil && len(threadsUnder(root)) == 3 })
	}
}

func TestASignalThatComesDuringAStopIsNotLost(t *testing.T) {
	root := startNode(t)
	s := &stopper{root: root, stalls: map[int64]*series{}}
	s.answer(stall.Request{Open: []stall.Stall{{Stops: plan.Stops{Named: "sh", Length: forGood}}}})
	shell := thread{root, root}
	if err := syscall.Kill(root, syscall.SIGTERM); err != nil || shell.status().state != traced {
		t.Fatalf("%+v, %v", shell.status(), err)
	}
	s.answer(stall.Request{})
	eventually(t, "the signal ends the shell", func() bool { return !shell.status().lives() })
}
