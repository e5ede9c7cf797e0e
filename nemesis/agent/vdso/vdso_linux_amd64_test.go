package vdso

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/nodes/agent/clock"
	"github.com/faultline-harness/faultline/plan"
)

const childEnv = "FAULTLINE_TEST_CLOCK_CHILD"

// The child answers each line with its wall clock in two ways, and with its age by the monotonic clock.
// Its other threads read the clock without pause, so that patches meet threads in the vDSO.
func TestMain(m *testing.M) {
	if os.Getenv(childEnv) == "" {
		os.Exit(m.Run())
	}
	began := time.Now()
	go func() {
		for {
			_ = time.Now()
		}
	}()
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		var day syscall.Timeval
		_ = syscall.Gettimeofday(&day) // a failure shows as a wrong time
		fmt.Println(time.Now().UnixNano(), day.Nano(), int64(time.Since(began)))
	}
}

type child struct {
	*setter
	input  io.Writer
	output *bufio.Reader
}

// startChild returns a setter that sees only one process, which the test has started.
func startChild(t *testing.T) child {
	l, err := ownLayout()
	if err != nil {
		t.Fatal(err)
	}
	command := exec.CommandContext(t.Context(), os.Args[0])
	command.Env = append(os.Environ(), childEnv+"=1")
	input, _ := command.StdinPipe()
	output, _ := command.StdoutPipe()
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = command.Wait() })
	c := child{&setter{layout: l, processes: func() []int { return []int{command.Process.Pid} }}, input, bufio.NewReader(output)}
	c.mustBeOffBy(t, 0)
	return c
}

func (c child) mustBeOffBy(t *testing.T, offset time.Duration) {
	t.Helper()
	before := time.Now()
	fmt.Fprintln(c.input)
	var wall, day, age int64
	if _, err := fmt.Fscanln(c.output, &wall, &day, &age); err != nil {
		t.Fatal("the child has died:", err)
	}
	for _, shown := range []int64{wall, day} {
		if then := time.Unix(0, shown).Add(-offset); then.Before(before.Add(-time.Microsecond)) || then.After(time.Now()) {
			t.Fatalf("the clock is off by %v, and should be off by %v", time.Unix(0, shown).Sub(before), offset)
		}
	}
	if age < 0 || time.Duration(age) > time.Hour {
		t.Fatalf("the monotonic clock has moved: the child is %v old", time.Duration(age))
	}
}

func TestABusyProcessFollowsEveryJump(t *testing.T) {
	c := startChild(t)
	for round := range 90 {
		jump := []time.Duration{2 * time.Hour, -3 * time.Hour, 0}[round%3]
		if _, err := c.answer(clock.Request{Set: &clock.Formula{Base: jump}}); err != nil {
			t.Fatal(err)
		}
		c.mustBeOffBy(t, jump)
	}
}

func TestAReadingMatchesOnlyTheSettingThatIsInForce(t *testing.T) {
	const ms = plan.Duration(time.Millisecond)
	c := startChild(t)
	skews := []plan.Skew{
		{Jump: 4 * ms}, {Jump: -4 * ms}, {Jump: -4 * ms, Strobe: 10 * ms}, {Drift: -0.5}, {Drift: 0.1},
		{Jump: 60_000 * ms, Strobe: 2 * ms, Drift: 1},
	}
	for _, set := range skews {
		began := time.Now()
		reading, err := c.answer(clock.Request{Set: new(clock.Setting{{Skew: set, Began: began}}.Formula()), Sample: true})
		if err != nil || reading.Processes != 1 {
			t.Fatalf("%+v: %+v, %v", set, reading, err)
		}
		for _, asked := range skews {
			// A strobe passes through the offset of its jump, so it does show that.
			inForce := asked == set || asked == plan.Skew{Jump: set.Jump} && set.Drift == 0
			if err := reading.Matches(clock.Setting{{Skew: asked, Began: began}}); (err == nil) != inForce {
				t.Errorf("%+v read as %v, held to %+v: %v", set, reading, asked, err)
			}
		}
	}
}
