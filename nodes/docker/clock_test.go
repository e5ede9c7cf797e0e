package docker_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	_ "github.com/faultline-harness/faultline/internal/run/roles" // this binary is the agent and the clock's helper
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/agent/clock"
	"github.com/faultline-harness/faultline/nodes/nodestest"
	"github.com/faultline-harness/faultline/plan"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func compile(t *testing.T, command ...string) {
	t.Helper()
	if output, err := exec.CommandContext(t.Context(), command[0], command[1:]...).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
}

// printers starts a C program, the same linked statically, and a JVM. Each prints lines of a name and times.
func printers(t *testing.T) *nodestest.Run {
	dir, gcc := t.TempDir(), testenv.Program(t, "gcc", "gcc")
	compile(t, gcc, "-o", filepath.Join(dir, "dynamic"), "testdata/clocks.c")
	compile(t, gcc, "-static", "-o", filepath.Join(dir, "static"), "testdata/clocks.c")
	compile(t, testenv.Program(t, "javac", "default-jdk-headless"), "-d", dir, "testdata/Clocks.java")
	node := func(request nodes.Packing, arguments ...string) nodes.Spec {
		render := func(nodes.Node, []nodes.Node, nodes.Life) (nodes.Process, error) {
			return nodes.Process{Command: arguments}, nil
		}
		return nodes.Spec{Container: nodes.Container{Pack: request}, Render: render, Limit: time.Minute}
	}
	class := map[string]string{"/app/Clocks.class": filepath.Join(dir, "Clocks.class")}
	c := nodestest.Start(t, open(t), nodes.Needs{},
		node(nodes.Packing{Binary: filepath.Join(dir, "dynamic")}),
		node(nodes.Packing{Binary: filepath.Join(dir, "static")}),
		node(nodes.Packing{Binary: testenv.Program(t, "java", "default-jdk-headless"), Copies: class}, "-cp", "/app", "Clocks"),
	)
	must(t, c.Boot(t.Context()))
	return c
}

// lastLinesShow reports whether the last second or two of a node's log has every time off by so much from its stamp.
func lastLinesShow(t *testing.T, dir string, node int, offset time.Duration, since time.Time) bool {
	log, err := os.ReadFile(filepath.Join(dir, plan.NodeName(node)+".log"))
	must(t, err)
	const count = 30 // which spans an exec
	lines := strings.Split(strings.TrimSpace(string(log)), "\n")
	for _, line := range lines[max(len(lines)-count, 0):] {
		words := strings.Fields(line)
		if len(lines) < count || len(words) < 4 {
			return false
		}
		stamp, err := time.Parse(time.RFC3339Nano, words[0])
		must(t, err)
		for _, word := range words[2:] {
			seconds, _ := strconv.ParseInt(word, 10, 64) // anything else is a wrong time
			if stamp.Before(since) || (time.Unix(seconds, 0).Sub(stamp)-offset).Abs() > time.Minute {
				return false
			}
		}
	}
	return true
}

func TestSlowEveryProcessInCAndOnAJVMHasTheClockOfItsNode(t *testing.T) {
	testenv.Slow(t)
	testenv.Docker(t)
	c := printers(t)
	dir, clocks, pauser := c.LogsDir, c.Cluster.(nodes.ClockSetter), c.Cluster.(nodes.Pauser)
	for node := range c.Nodes() {
		mustShow := func(when string, offset time.Duration) {
			t.Helper()
			for since := time.Now(); !lastLinesShow(t, dir, node, offset, since); time.Sleep(300 * time.Millisecond) {
				if time.Since(since) > 2*time.Minute {
					t.Fatalf("%s, %s does not print a time that is off by %v", when, plan.NodeName(node), offset)
				}
			}
		}
		mustShow("before its own skew", 0)
		must(t, clocks.SetClock(node, clock.Setting{{Skew: plan.Skew{Jump: plan.Duration(-5 * time.Hour)}}}))
		mustShow("when set", -5*time.Hour)
		must(t, c.Kill(node))
		must(t, c.Restart(node))
		mustShow("after a restart", -5*time.Hour)
		must(t, pauser.SetPaused(node, true))
		must(t, clocks.SetClock(node, clock.Setting{{Skew: plan.Skew{Jump: plan.Duration(time.Hour)}}}))
		must(t, pauser.SetPaused(node, false))
		mustShow("when set while frozen", time.Hour)
		must(t, clocks.SetClock(node, nil))
		mustShow("when healed", 0)
	}
}
