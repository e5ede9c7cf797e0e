package checker

import (
	"strings"
	"testing"
)

func TestResultsMustHaveTheRightShape(t *testing.T) {
	refused := func(f, cause string) string { return "9 :invoke :" + f + " nil|9 :fail :" + f + " nil " + cause + "|" }
	damaged, unreadable := refused("read", `damaged result: it is 1q`), refused("read", "unreadable reply: no field")
	run := func(model string, ops ...string) string { return ownRun(model, "serializable", sequence(ops...), "") }
	for _, c := range []struct {
		text    string
		options Options
		verdict Verdict
		detail  string
	}{
		{sequence("write/1", "read/nil/1") + damaged, inferred, Violation, `damaged result in the read on line 5: it is 1q`},
		{unreadable + damaged + damaged + sequence("propose/1", "read/nil/1"), inferred, Violation, "2 calls, first in the read on line 3"},
		{sequence("put/1", "get/nil/1") + refused("get", "damaged result"), inferred, Violation, "the get on line 5"},
		{sequence("look/nil/1") + refused("look", "damaged result"), Options{Model: NoModel}, Violation, "the look on line 3"},
		{sequence("read/nil/nil", "write/1") + damaged, inferred, Inconclusive, "the system or its client"},
		{sequence("write/1", "read/nil/1") + unreadable, inferred, Inconclusive, "line 5: no field"},

		{run("counter", "add/1", `read/nil/"q"`), inferred, Violation, "the read on line 4"},
		{run("set-full", "add/1", "read/nil/7"), inferred, Violation, "the read on line 4"},
		{run("bank", "init/{0 1}", `read/nil/{0 "q"}`), inferred, Violation, "the read on line 4"},
		{run("list-append", "txn/[[:r 1 nil]]/[[:r 1 5]]"), inferred, Violation, "reads no list"},
		{run("list-append", "txn/[[:append 1 1]]/[]", "txn/[[:r 1 [1]]]"), inferred, Violation, "completes as []"},
	} {
		summary, err := judgeText(t, c.text, c.options)
		if err != nil {
			t.Errorf("%s: %v", c.text, err)
			continue
		}
		check, others := summary.Checks[len(summary.Checks)-1], summary.Checks[:len(summary.Checks)-1]
		if check.Name != resultsCheck || check.Verdict != c.verdict || !strings.Contains(check.Detail, c.detail) {
			t.Errorf("%s: got %+v, want %s: %s", c.text, check, c.verdict, c.detail)
		}
		if Overall(others) == Violation {
			t.Errorf("%s: the damaged result also misled %+v", c.text, others)
		}
	}
}
