package checker

import (
	"strings"
	"testing"
)

func segfault(change func(*Death)) Death {
	death := Death{Node: "n1", Status: 139, LogTail: "torn", At: seconds(12), LastWords: LastWords{Crash: CrashSignal(139), Report: "torn"}}
	change(&death)
	return death
}

func TestACrashIsAViolationUnlessItHasAnExplanation(t *testing.T) {
	for name, c := range map[string]struct {
		change            func(*Death)
		assertions, nodes Verdict
	}{
		"with no policy":         {func(*Death) {}, Violation, Inconclusive},
		"under a policy":         {func(d *Death) { d.Restarts = true }, Violation, Inconclusive},
		"after harm":             {func(d *Death) { d.Excused = true }, Pass, Pass},
		"on purpose":             {func(d *Death) { d.Restarts, d.Planned = true, true }, Pass, Pass},
		"on purpose, for good":   {func(d *Death) { d.Planned = true }, Pass, Inconclusive},
		"exempt, and stays down": {func(d *Death) { d.Exempt = true }, Pass, Inconclusive},
		"at the start":           {func(d *Death) { d.Restarts, d.AtStart = true, true }, Pass, Pass},
		"out of memory":          {func(d *Death) { d.OutOfMemory = true }, Pass, Inconclusive},
	} {
		lives := partitioned(segfault(c.change))
		assertions, nodes := AssertionsCheck(lives, Inside{}), NodesCheck(lives)
		if assertions.Verdict != c.assertions || nodes.Verdict != c.nodes || strings.Count(assertions.Detail+nodes.Detail, "torn") != 1 {
			t.Errorf("%s: %+v\n%+v", name, assertions, nodes)
		}
	}
}

func TestAssertionsLeaveToRestartOnlyTheCrashThatItShows(t *testing.T) {
	atEachStart := segfault(func(*Death) {})
	lives := partitioned(atEachStart, atEachStart)
	lives.FailedRestarts = []FailedRestart{{Last: atEachStart}}
	if check := AssertionsCheck(lives, Inside{}); check.Verdict != Pass || !strings.Contains(check.Detail, "the check restart") {
		t.Errorf("%+v", check)
	}
	lives.Deaths[0] = segfault(func(d *Death) { d.LogTail, d.Report = "another", "another" })
	if check := AssertionsCheck(lives, Inside{}); check.Verdict != Violation || strings.Contains(check.Detail, "torn") {
		t.Errorf("%+v", check)
	}
}

func TestUnmetAssertionsPassButUnreadableOnesDoNot(t *testing.T) {
	check := AssertionsCheck(Lives{}, Inside{Unmet: []string{"a", "b", "c", "d"}})
	if check.Verdict != Pass || len(check.Unmet) != 4 || !strings.HasSuffix(check.Detail, "not exercised: a, b, c, and 1 more") {
		t.Errorf("%+v", check)
	}
	if check := AssertionsCheck(Lives{}, Inside{Unreadable: 1}); check.Verdict != Inconclusive {
		t.Errorf("%+v", check)
	}
}
