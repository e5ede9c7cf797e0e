//go:build linux && amd64

package world_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/nodes/agent/clock"
	"github.com/faultline-harness/faultline/nodes/simulated/world"
	"github.com/faultline-harness/faultline/plan"
)

func TestSlowSeedsRepeatUnderAnotherGOGC(t *testing.T) {
	if *isDriver {
		runUnderFaults(t)
		return
	}
	trace := func(seed uint64, gogc string) string {
		return drive(t, seed, "GOGC="+gogc, fmt.Sprint("SEED=", seed))
	}
	var traces []string
	for seed := range uint64(2) {
		first := trace(seed, "400")
		line, a, b, err := world.FirstDifference(strings.NewReader(first), strings.NewReader(trace(seed, "5")))
		if must(t, err); line != 0 {
			t.Errorf("seed %d differs in line %d:\n%s\n%s", seed, line, a, b)
		}
		for _, event := range []string{"sends data", "prints", "stalls at", "calls fsync", "ends with the status 137", "hash"} {
			if !strings.Contains(first, event) {
				t.Errorf("the trace of seed %d lacks %q", seed, event)
			}
		}
		traces = append(traces, first)
	}
	if line, _, _, _ := world.FirstDifference(strings.NewReader(traces[0]), strings.NewReader(traces[1])); line == 0 {
		t.Error("two seeds gave one run")
	}
}

func runUnderFaults(t *testing.T) {
	options := world.Options{Trace: os.Stdout, GOGC: os.Getenv("GOGC")}
	_, err := fmt.Sscan(os.Getenv("SEED"), &options.Seed)
	must(t, err)
	simulate(t, options, func(s scene) {
		hosts := []*world.Host{s.n1, s.n2, s.n3}
		for _, h := range hosts {
			s.start(h, "busy").SetStalls(world.Stalls{Yield: 0.05, Stall: 0.0005, HotStall: 0.05, HotSites: 50, Longest: 20 * time.Millisecond})
		}
		s.SetLink(s.n2, s.n3, plan.Effect{Loss: 0.1, Delay: plan.Duration(5 * time.Millisecond), Jitter: plan.Duration(time.Millisecond)})
		time.Sleep(time.Second)
		s.n1.Disk().Freeze()
		s.n1.Unplug()
		s.n1.Process().Kill()
		loss, err := s.n1.Disk().Cut(1, true)
		must(t, err)
		s.start(s.n1, "busy")
		s.n3.Process().SetPaused(true)
		time.Sleep(300 * time.Millisecond)
		s.n3.Process().SetPaused(false)
		time.Sleep(time.Second)
		fmt.Println(loss, "hash", s.Hash())
	})
}

func TestSlowANodeSeesItsOwnMachine(t *testing.T) {
	simulate(t, world.Options{}, func(s scene) {
		n := s.shell(s.n3)
		n.expect("identity", "n3 /data 7 [127.0.0.1/8 10.0.0.13/16]")
		n.expect("read /etc/os-release", "no such file")
		n.expect("open /etc/hosts", "read-only")
		must(t, os.WriteFile(s.n3.Path("/etc/store.conf"), []byte("text"), 0o600))
		n.expect("read ../etc/store.conf", "<text>")
	})
}

func TestSlowOnlyTheWallClockIsSkewed(t *testing.T) {
	simulate(t, world.Options{}, func(s scene) {
		offset := func(n node) time.Duration {
			shown, err := time.Parse(time.RFC3339Nano, n.ask("time"))
			must(t, err)
			return time.Until(shown).Round(100 * time.Millisecond)
		}
		n := s.shell(s.n1)
		s.n1.SetClock(clock.Formula{Base: -time.Hour, Drift: 0.5})
		time.Sleep(10 * time.Second)
		want := -time.Hour + 5*time.Second
		if got := offset(n); got != want {
			t.Errorf("the clock is off by %v, and not %v", got, want)
		}
		n.Kill()
		if got := offset(s.shell(s.n1)); got != want {
			t.Errorf("after a restart the clock is off by %v, and not %v", got, want)
		}
		n = s.start(s.n2, "racy")
		time.Sleep(time.Second / 2)
		s.n2.SetClock(clock.Formula{Base: time.Hour})
		began := time.Now()
		n.rest()
		within(t, "the rest of a sleep", time.Since(began), 499*time.Millisecond, 505*time.Millisecond)
	})
}

func TestSlowSignals(t *testing.T) {
	simulate(t, world.Options{}, func(s scene) {
		n := s.start(s.n1, "graceful")
		n.next(time.Second)
		n.SetPaused(true)
		n.Signal(syscall.SIGTERM)
		if line := n.next(time.Minute); line != "" {
			t.Errorf("a paused process printed %q", line)
		}
		n.SetPaused(false)
		if text := n.rest(); text != "terminated\n" || n.Exit() != (world.Exit{Status: 3}) {
			t.Errorf("it printed %q, and ended with %+v", text, n.Exit())
		}
		n = s.shell(s.n1)
		n.ask("time")
		n.Signal(syscall.SIGTERM)
		if n.rest(); n.Exit() != (world.Exit{Status: 143}) {
			t.Errorf("without a handler it ended with %+v", n.Exit())
		}
	})
}

func TestSlowHowProgramsEnd(t *testing.T) {
	simulate(t, world.Options{Patience: 250 * time.Millisecond}, func(s scene) {
		for _, c := range []struct {
			program, refusal string
			status           int
			printed          []string
		}{
			{"spin", "", 0, []string{"over"}},
			{"fatal", "", 2, []string{"last words", "unlock of unlocked mutex", "programs_test.go"}},
			{"subprocess", "a subprocess", 125, []string{"os/exec", "programs_test.go"}},
			{"inotify", "the system call 294 of syscall.InotifyInit1", 125, []string{"programs_test.go"}},
			{"endless", "a loop that never yields", 2, []string{"world_test.endless"}},
		} {
			n := s.start(s.n1, c.program)
			text := n.rest()
			lacks := slices.ContainsFunc(c.printed, func(part string) bool { return !strings.Contains(text, part) })
			if lacks || n.Exit() != (world.Exit{Status: c.status, Refusal: c.refusal}) {
				t.Errorf("%s ended with %+v, and printed:\n%s", c.program, n.Exit(), text)
			}
		}
		_, err := s.n1.Start(world.Program{Binary: filepath.Join("/proc", fmt.Sprint(os.Getppid()), "exe"), Args: []string{"spin"}})
		if err == nil || !strings.Contains(err.Error(), "not built for the simulator") {
			t.Errorf("an ordinary binary gave %v", err)
		}
	})
}

func TestSlowStallsShowARaceAndCanBeLeftOut(t *testing.T) {
	simulate(t, world.Options{}, func(s scene) {
		sum := func(h *world.Host, stalls world.Stalls) string {
			n := s.start(h, "racy")
			time.Sleep(time.Second / 2)
			n.SetStalls(stalls)
			return strings.TrimSpace(n.rest())
		}
		stalls := world.Stalls{Stall: 0.05, Longest: time.Millisecond}
		if plain, yielding := sum(s.n1, world.Stalls{}), sum(s.n1, world.Stalls{Yield: 0.1}); plain != "400" || yielding == "400" {
			t.Errorf("the sum is %s, and with yields %s", plain, yielding)
		}
		if sum(s.n1, stalls) == "400" || !slices.ContainsFunc(s.Stalls(), func(stall world.Stall) bool { return strings.Contains(stall.Where, "racy.func1") }) {
			t.Errorf("no increment was lost to the stalls %v", s.Stalls())
		}
		before := len(s.Stalls())
		nowhere, skipped := stalls, stalls
		nowhere.Sites = []uint64{}
		for serial := range 1000 {
			skipped.Skip = append(skipped.Skip, world.StallID{Host: "n3", Life: 1, Serial: serial})
		}
		if sum(s.n2, nowhere) != "400" || sum(s.n3, skipped) != "400" || len(s.Stalls()) != before {
			t.Errorf("stalls that were left out took place: %v", s.Stalls()[before:])
		}

		n := s.shell(s.n1)
		n.ask("time")
		n.StallNext(1, time.Minute)
		began := time.Now()
		for range 500 {
			n.ask("time")
		}
		within(t, "a stalled answer", time.Since(began), time.Minute, time.Minute+5*time.Second)
		if last := s.Stalls()[len(s.Stalls())-1]; !last.Asked || last.Goroutine != 1 {
			t.Errorf("the stall is listed as %+v", last)
		}
	})
}

func TestSlowAWorldStopsAtATime(t *testing.T) {
	stopped := false
	simulate(t, world.Options{StopAt: time.Second / 2, OnStop: func() { stopped = true }}, func(s scene) {
		s.start(s.n1, "racy")
		if time.Sleep(499 * time.Millisecond); stopped {
			t.Error("it stopped too soon")
		}
		if time.Sleep(2 * time.Millisecond); !stopped {
			t.Error("it did not stop")
		}
	})
}
