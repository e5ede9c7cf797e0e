package assertions

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"runtime/debug"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/antithesis"
	"github.com/faultline-harness/faultline/nodes/logs"
)

const actVariable = "FAULTLINE_TEST_ACT"

// acts are ways for a Go program to end, each with status 2.
var acts = map[string]func(){
	"panic":       func() { panic("boom\nin two lines") },
	"nil":         func() { var p *int; *p = 1 },
	"panic again": func() { defer func() { panic(fmt.Sprint("again: ", recover())) }(); panic("boom") },
	"long dump": func() {
		debug.SetTraceback("all")
		for range 500 {
			go time.Sleep(time.Hour)
		}
		new(sync.Mutex).Unlock()
	},
	"recovered": func() {
		defer func() { fmt.Printf("panic: %v\n\n%s", recover(), debug.Stack()) }()
		panic("boom")
	},
	"recovered with its own trace": func() {
		defer func() {
			trace := make([]byte, 1<<16)
			fmt.Printf("panic: %v\n\n%s", recover(), trace[:runtime.Stack(trace, true)])
		}()
		panic("boom")
	},
	"a value": func() { fmt.Println("panic: is what a client wrote") },
}

func TestMain(m *testing.M) {
	if act := acts[os.Getenv(actVariable)]; act != nil {
		act()
		os.Exit(2)
	}
	m.Run()
}

func compile(patterns ...string) (compiled []*regexp.Regexp) {
	for _, pattern := range patterns {
		compiled = append(compiled, regexp.MustCompile(pattern))
	}
	return compiled
}

const alive = -1

// judge has n1 print each text in a life of its own, and end the last with a status, under a fault and a restart policy.
func judge(t *testing.T, w *Watch, status int, lives ...string) (assertions, ofNodes checker.Check) {
	t.Helper()
	folder, start := logs.NewFolder(t.TempDir(), nil), time.Now()
	folder.Watch(w.Begin)
	death := nodes.Death{Node: "n1", Status: status}
	for _, text := range lives {
		output := folder.Open("n1", "")
		stdout, _ := output.Streams()
		_, err := fmt.Fprint(stdout, text)
		if err := errors.Join(err, output.Close()); err != nil {
			t.Fatal(err)
		}
		tail := strings.Split(output.Tail(), "\n")
		death.At, death.LogTail = time.Now(), strings.Join(tail[max(len(tail)-15, 0):], "\n")
	}
	if err := folder.Close(nil); err != nil {
		t.Fatal(err)
	}
	run := checker.Lives{Strikes: []checker.Strike{{Kind: "partition", End: time.Second}}}
	if status != alive {
		run.Deaths = []checker.Death{{Node: "n1", Status: status, LogTail: death.LogTail, Restarts: true, LastWords: w.LastWords(death)}}
	}
	return checker.AssertionsCheck(run, w.Inside(antithesis.Summary{}, start)), checker.NodesCheck(run)
}

func watching(fatal []string, notFatal ...string) *Watch {
	return NewWatch([]string{"n1"}, compile(fatal...), compile(notFatal...))
}

// mustTell wants a pass if want is empty.
func mustTell(t *testing.T, name string, check checker.Check, want string) {
	t.Helper()
	if (check.Verdict == checker.Violation) != (want != "") || !strings.Contains(check.Detail, want) {
		t.Errorf("%s: wanted %q, got %s: %s", name, want, check.Verdict, check.Detail)
	}
}

func TestOnlyThePanicsThatEndAGoProgramAreCrashes(t *testing.T) {
	for act, want := range map[string]string{
		"panic": "in two lines", "nil": "nil pointer dereference", "panic again": "again: boom",
		"long dump": "fatal error: sync: unlock of unlocked mutex", "recovered": "", "recovered with its own trace": "", "a value": "",
	} {
		command := exec.CommandContext(t.Context(), os.Args[0])
		command.Env = append(os.Environ(), actVariable+"="+act, "GOTRACEBACK=single")
		output, err := command.CombinedOutput()
		if command.ProcessState == nil || command.ProcessState.ExitCode() != 2 {
			t.Fatalf("%s: %v\n%s", act, err, output)
		}
		check, _ := judge(t, watching(nil), 2, string(output))
		mustTell(t, act, check, want)
		check, _ = judge(t, watching(nil), alive, string(output))
		mustTell(t, act+", and it lives", check, "")
	}
}

const (
	goPanic   = "panic: INVARIANT broken\n\ngoroutine 7 [running]:\nmain.apply(...)\n\t/src/main.go:7 +0x1d\n"
	rustPanic = "thread 'main' (7) panicked at src/main.rs:2:5:\nindex out of bounds\nnote: run with `RUST_BACKTRACE=1`\n"
	race      = "==================\nWARNING: DATA RACE\nWrite at 0x00c0 by goroutine 8:\n  main.count()\n\n" +
		"Previous read at 0x00c0 by main goroutine:\n  main.main()\n==================\n"
)

func TestCrashesAndWhatOnlyLooksLikeThem(t *testing.T) {
	chatter := strings.Repeat("served a call\n", 20)
	for name, c := range map[string]struct {
		status       int
		output, want string
	}{
		"a segfault in silence":          {139, "", "a segfault"},
		"an abort":                       {134, "main.c:3: Assertion `n > 0' failed.\n", "Assertion `n > 0'"},
		"Rust":                           {101, chatter + rustPanic, "index out of bounds"},
		"Python":                         {1, "Traceback (most recent call last):\n  File \"a.py\", line 1\nAssertionError: torn\n", "torn"},
		"a race that it survives":        {alive, race + chatter + race, "2 times in all"},
		"a race that ends it":            {66, race, "main.count()"},
		"a race that a kill cuts short":  {alive, strings.TrimSuffix(race, raceBorder+"\n"), "a data race"},
		"the words of a race":            {alive, "WARNING: DATA RACE\n" + chatter, ""},
		"a Rust thread's panic":          {1, rustPanic + "lost the quorum\n", ""},
		"a panic that overtakes a flood": {2, goPanic + chatter, "a Go panic"},
		"a caught AssertionError":        {1, "  File \"a.py\", line 1\nAssertionError\nlost the quorum\n", ""},
		"a dump that was asked for":      {2, "SIGQUIT: quit\n\ngoroutine 0 [idle]:\n", ""},
		"a full disk":                    {2, strings.Replace(goPanic, "INVARIANT broken", "no space left on device", 1), ""},
		"a first start's arguments":      {2, strings.Replace(goPanic, "INVARIANT broken", "member has already been bootstrapped", 1), ""},
	} {
		check, _ := judge(t, watching(nil), c.status, c.output)
		mustTell(t, name, check, c.want)
	}
	check, _ := judge(t, watching(nil), 2, goPanic, "")
	mustTell(t, "the panic of an earlier life", check, "")
}

func TestAReportThatANodeHasOutlivedIsNotItsCrash(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := watching(nil)
		take := w.Begin("n1")
		for line := range strings.SplitSeq(rustPanic+strings.Repeat("served a call\n", 20), "\n") {
			take([]byte(line))
			time.Sleep(streamLag / 10)
		}
		if words := w.LastWords(nodes.Death{Node: "n1", Status: 101, At: time.Now()}); words.Crash != "" {
			t.Errorf("%+v", words)
		}
	})
}

func TestAFatalLineIsShownWithItsContext(t *testing.T) {
	var log strings.Builder
	for i := range 40 {
		if i == 20 || i == 35 {
			log.WriteString(strings.Repeat("x", 5000) + " Data Loss\n")
		}
		fmt.Fprintf(&log, "line %d.\n", i)
	}
	check, _ := judge(t, watching([]string{"never", "(?i)data loss"}), alive, log.String())
	for _, want := range []string{"n1 logged a line that matches `(?i)data loss`", ":\n  line 15.", "x Data Loss\n  line 20.", "line 27.\nThis was seen 2 times"} {
		mustTell(t, "the context", check, want)
	}
	if watching([]string{"x"}).Begin("setup") != nil {
		t.Error("a log that is no node's is watched")
	}
}

func TestOneDeathIsToldOnce(t *testing.T) {
	for output, status := range map[string]int{goPanic: 2, "INVARIANT broken\nbye\n": 134} {
		for _, fatal := range [][]string{nil, {"INVARIANT"}} {
			check, ofNodes := judge(t, watching(fatal), status, output)
			if check.Verdict != checker.Violation || strings.Count(check.Detail+ofNodes.Detail, "broken") != 1 {
				t.Errorf("with %q: %+v\n%+v", fatal, check, ofNodes)
			}
		}
	}
}

func TestAnExemptionCoversOnlyWhatItMatches(t *testing.T) {
	for output, status := range map[string]int{"INVARIANT holds\n": alive, goPanic: 2, race: alive} {
		check, ofNodes := judge(t, watching([]string{"INVARIANT h"}, "holds", `main\.(apply|count)`), status, output)
		if check.Verdict != checker.Pass || ofNodes.Verdict != checker.Pass {
			t.Errorf("%+v\n%+v", check, ofNodes)
		}
		if check, _ := judge(t, watching([]string{"INVARIANT h"}, "another"), status, output); check.Verdict != checker.Violation {
			t.Errorf("%q is hidden", output)
		}
	}
	failed := antithesis.Summary{Failures: []antithesis.Failure{
		{Assertion: antithesis.Assertion{Message: "known"}}, {Assertion: antithesis.Assertion{Message: "new"}},
	}}
	if alarms := watching(nil, "^known$").Inside(failed, time.Now()).Alarms; len(alarms) != 1 || !strings.Contains(alarms[0].What, "new") {
		t.Errorf("%+v", alarms)
	}
}

func TestAPatternMatchesWhatItsExpressionDoes(t *testing.T) {
	pieces := []string{"a", "K", "s", "ab", "é", "|", "(?i)", "(a|Sk)", "(b|)", "(ak)+", "b*", "K?", "s{0,2}", ".", "^", `\b`, "[ks]"}
	letters := rapid.RuneFrom([]rune("aAbkKsSéÉ \u212a\u017f"))
	rapid.Check(t, func(t *rapid.T) {
		expression := regexp.MustCompile(strings.Join(rapid.SliceOfN(rapid.SampledFrom(pieces), 1, 4).Draw(t, "pieces"), ""))
		for _, line := range rapid.SliceOfN(rapid.StringOfN(letters, 0, 6, -1), 50, 50).Draw(t, "lines") {
			if found := newPattern(expression).find([]byte(line), lowerCase(nil, []byte(line))) != nil; found != expression.MatchString(line) {
				t.Fatalf("%v on %q: %v", expression, line, found)
			}
		}
	})
}

func BenchmarkAFloodOfLines(b *testing.B) {
	line := []byte(`{"level":"info","ts":"2026-01-02T08:23:53.123Z","caller":"server/apply.go:312","msg":"applied an entry","index":123456,"term":7}`)
	take := watching([]string{"INVARIANT", `(?i)data loss|corrupt\w+`, `\bterm \d+ went back`}).Begin("n1")
	b.SetBytes(int64(len(line)))
	for b.Loop() {
		take(line)
	}
}
