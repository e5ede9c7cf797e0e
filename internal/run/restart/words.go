package restart

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/text/plural"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/reports/store"
)

// CheckName is the name of the check that Violation makes.
const CheckName = "restart"

// Violation words the failures of trials, of which there is at least one. Each distinct log is shown once.
func Violation(failures []Failure) checker.Check {
	var parts []string
	for _, alike := range groupAlike(failures, func(f Failure) nodes.Death { return f.Last }) {
		var nodes, faults []string
		first := alike[0]
		for _, f := range alike {
			nodes, first.Starts = append(nodes, f.Last.Node), min(first.Starts, f.Starts)
			for _, fault := range f.After {
				faults = append(faults, string(fault))
			}
		}
		own, each := "its", "it"
		if len(nodes) > 1 {
			own, each = "their", "each"
		}
		slices.Sort(faults)
		parts = append(parts, fmt.Sprintf(
			"%s cannot start again on %s own data after %s: with all faults healed, %s ended with status %d "+
				"at %d starts in a row, over %v. The log of %s ends:\n%s",
			listed(nodes), own, listed(slices.Compact(faults)), each, first.Last.Status,
			first.Starts, first.Took.Round(time.Second), first.Last.Node, first.Last.LogTail))
	}
	return checker.Check{Name: CheckName, Verdict: checker.Violation, Detail: strings.Join(parts, "\n")}
}

// Problems words the ends that rule out a pass, each distinct log once. It leaves out the nodes of failures,
// which Violation shows.
func Problems(ends []End, failures []Failure) (problems []string) {
	var failed []string
	for _, f := range failures {
		failed = append(failed, f.Last.Node)
	}
	if len(failed) > 0 {
		problems = append(problems, fmt.Sprintf("%s died; see the check %s", listed(failed), CheckName))
	}
	ends = slices.DeleteFunc(slices.Clone(ends), func(e End) bool { return e.Why != "" || slices.Contains(failed, e.Node) })
	for _, alike := range groupAlike(ends, func(e End) nodes.Death { return e.Death }) {
		problem := alike[0].String()
		if len(alike) > 1 {
			problem += fmt.Sprintf("\nThis happened %d times in all, on %s.", len(alike), listed(nodesOf(alike)))
		}
		problems = append(problems, problem+advice(alike[0].Death))
	}
	return problems
}

// advice says why a death rules out a pass, and what to do if the node meant it.
func advice(d nodes.Death) string {
	planned := fmt.Sprintf(`"planned_exits: [%d]"`, d.Status)
	switch {
	case d.OutOfMemory:
		return ""
	case d.AfterKill && blamesArguments(d):
		return "\nIf some of its arguments suit only a first start, put them under {{if .First}}."
	case d.Planned:
		return "\nIf a node ends on purpose, give it \"restart: always\"."
	case !d.Restarts:
		return "\nIf a node ends on purpose, give it \"restart: always\" and " + planned + "."
	case crashed(d):
		return "\nIts restart policy covers that, but a crash is no pass. If it ends so on purpose, give it " + planned + "."
	}
	return "\nIts restart policy covers that, but no fault explains it. If it ends so on purpose, give it " + planned + "."
}

// Summary words the ends that have an explanation, in a line for each.
func Summary(ends []End) string {
	var lines, told []string
	for _, end := range ends {
		if end.Why == "" || slices.Contains(told, end.Why) {
			continue
		}
		told = append(told, end.Why)
		alike := slices.DeleteFunc(slices.Clone(ends), func(e End) bool { return e.Why != end.Why })
		what, last := "ended and came back", alike[len(alike)-1]
		if end.Excused {
			what = "stopped"
		}
		lines = append(lines, fmt.Sprintf("%s %s, %s in all, %s; last %s, with status %d: %.200s", listed(nodesOf(alike)),
			what, plural.Count(len(alike), "time"), end.Why, last.Node, last.Status, lastLine(last.LogTail)))
	}
	return cmp.Or(strings.Join(lines, "\n"), store.NoDeaths)
}

// varying matches what differs between two reports of one crash: times, addresses, offsets and nodes' numbers.
var varying = regexp.MustCompile(`[0-9a-fA-Fx]*[0-9][0-9a-fA-F]*`)

// groupAlike groups items whose deaths have the same status and the same last line, but for its numbers.
func groupAlike[T any](items []T, death func(T) nodes.Death) (groups [][]T) {
	indexes := map[string]int{}
	for _, item := range items {
		d := death(item)
		key := fmt.Sprint(d.Status, d.OutOfMemory, varying.ReplaceAllString(lastLine(d.LogTail), "0"))
		if _, known := indexes[key]; !known {
			indexes[key], groups = len(groups), append(groups, nil)
		}
		groups[indexes[key]] = append(groups[indexes[key]], item)
	}
	return groups
}

func lastLine(text string) string { return text[strings.LastIndex(text, "\n")+1:] }

func nodesOf(ends []End) (nodes []string) {
	for _, end := range ends {
		nodes = append(nodes, end.Node)
	}
	slices.Sort(nodes)
	return slices.Compact(nodes)
}

// listed writes "a", "a and b" or "a, b and c".
func listed(items []string) string {
	if len(items) < 2 {
		return strings.Join(items, "")
	}
	return strings.Join(items[:len(items)-1], ", ") + " and " + items[len(items)-1]
}
