package checker

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/internal/text/plural"
)

// NoDeaths is the detail of the check nodes in a run in which no node ended by itself.
const NoDeaths = "no replica died by itself"

// Lives is what became of a run's nodes, and what may explain that.
type Lives struct {
	// Deaths are in order.
	Deaths         []Death
	FailedRestarts []FailedRestart
	// Unready says, for each node that did not serve again after the faults, why not.
	Unready []string

	Strikes []Strike
	// Recovery is how long the system may take to recover from a fault.
	Recovery time.Duration
}

// A FailedRestart is a node that was killed, and then ended at every start on the data that it had written.
type FailedRestart struct {
	Starts int
	Took   time.Duration
	Last   Death
	// After lists the kinds of fault that had killed it.
	After []string
}

// NodesCheck is the check nodes. A node that ends by itself rules out a pass, unless harm to its disk explains that,
// or its restart policy covers the end and it has an explanation.
func NodesCheck(lives Lives) Check {
	ends := lives.explain()
	return checkOfProblems("nodes", append(unexplainedEnds(ends, lives.FailedRestarts), lives.Unready...), explainedEnds(ends))
}

// RestartCheck is the check restart, which a run has only if some node cannot start again.
// Each distinct log is shown once.
func RestartCheck(failures []FailedRestart) Check {
	var parts []string
	for _, alike := range groupAlike(failures, func(f FailedRestart) Death { return f.Last }) {
		var nodes, faults []string
		first := alike[0]
		for _, f := range alike {
			nodes, first.Starts = append(nodes, f.Last.Node), min(first.Starts, f.Starts)
			faults = append(faults, f.After...)
		}
		own, each := "its", "it"
		if len(nodes) > 1 {
			own, each = "their", "each"
		}
		slices.Sort(faults)
		parts = append(parts, fmt.Sprintf(
			"%s cannot start again on %s own data after %s: with all faults healed, %s ended with status %d "+
				"at %d starts in a row, over %v. The log of %s ends:\n%s",
			plural.List(nodes), own, plural.List(slices.Compact(faults)), each, first.Last.Status,
			first.Starts, first.Took.Round(time.Second), first.Last.Node, first.Last.LogTail))
	}
	return Check{Name: "restart", Verdict: Violation, Detail: strings.Join(parts, "\n")}
}

// unexplainedEnds words the ends that rule out a pass, each distinct log once. It leaves out the nodes of failures,
// which RestartCheck shows, and the ends that AssertionsCheck does.
func unexplainedEnds(ends []nodeEnd, failures []FailedRestart) (problems []string) {
	var failed []string
	for _, f := range failures {
		failed = append(failed, f.Last.Node)
	}
	if len(failed) > 0 {
		problems = append(problems, fmt.Sprintf("%s died; see the check restart", plural.List(failed)))
	}
	ends = slices.DeleteFunc(slices.Clone(ends), func(e nodeEnd) bool { return e.why != "" || slices.Contains(failed, e.Node) })
	shown := func(e nodeEnd) bool { return e.Alarmed || e.isBug() }
	if crashed := slices.DeleteFunc(slices.Clone(ends), func(e nodeEnd) bool { return !shown(e) }); len(crashed) > 0 {
		problems = append(problems, fmt.Sprintf("%s died; see the check %s", plural.List(nodesOf(crashed)), Assertions))
	}
	ends = slices.DeleteFunc(ends, shown)
	for _, alike := range groupAlike(ends, func(e nodeEnd) Death { return e.Death }) {
		first, cause := alike[0], ""
		if first.OutOfMemory {
			cause = " (out of memory)"
		}
		problem := fmt.Sprintf("%s died by itself with exit status %d%s; its log ends:\n%s", first.Node, first.Status, cause, first.LogTail)
		if len(alike) > 1 {
			problem += fmt.Sprintf("\nThis happened %d times in all, on %s.", len(alike), plural.List(nodesOf(alike)))
		}
		problems = append(problems, problem+deathAdvice(first.Death))
	}
	return problems
}

// deathAdvice says why a death rules out a pass, and what to do if the node meant it.
func deathAdvice(d Death) string {
	planned := fmt.Sprintf(`"planned_exits: [%d]"`, d.Status)
	switch {
	case d.OutOfMemory:
		return ""
	case d.AfterKill && BlamesArguments(d.LogTail):
		return "\nIf some of its arguments suit only a first start, put them under {{if .First}}."
	case d.Planned:
		return "\nIf a node ends on purpose, give it \"restart: always\"."
	case !d.Restarts:
		return "\nIf a node ends on purpose, give it \"restart: always\" and " + planned + "."
	case mayHaveCrashed(d):
		return "\nIts restart policy covers that, but a crash is no pass. If it ends so on purpose, give it " + planned + "."
	}
	return "\nIts restart policy covers that, but no fault explains it. If it ends so on purpose, give it " + planned + "."
}

// explainedEnds words the ends that have an explanation, in a line for each.
func explainedEnds(ends []nodeEnd) string {
	var lines, told []string
	for _, end := range ends {
		if end.why == "" || slices.Contains(told, end.why) {
			continue
		}
		told = append(told, end.why)
		alike := slices.DeleteFunc(slices.Clone(ends), func(e nodeEnd) bool { return e.why != end.why })
		what, last := "ended and came back", alike[len(alike)-1]
		if end.Excused {
			what = "stopped"
		}
		lines = append(lines, fmt.Sprintf("%s %s, %s in all, %s; last %s, with status %d: %.200s", plural.List(nodesOf(alike)),
			what, plural.Count(len(alike), "time"), end.why, last.Node, last.Status, lastLine(last.LogTail)))
	}
	return cmp.Or(strings.Join(lines, "\n"), NoDeaths)
}

// varying matches what differs between two reports of one crash: times, addresses, offsets and nodes' numbers.
var varying = regexp.MustCompile(`[0-9a-fA-Fx]*[0-9][0-9a-fA-F]*`)

// likeness is the same for deaths that have the same status, the same heading of a crash and the same last line,
// but for their numbers.
func likeness(d Death) string {
	heading := ""
	if d.Report != d.LogTail {
		heading, _, _ = strings.Cut(d.Report, "\n")
	}
	return fmt.Sprint(d.Status, d.OutOfMemory, varying.ReplaceAllString(heading+lastLine(d.LogTail), "0"))
}

func groupAlike[T any](items []T, death func(T) Death) [][]T {
	return groupBy(items, func(item T) string { return likeness(death(item)) })
}

// groupBy keeps the order in which the keys first come.
func groupBy[T any](items []T, keyOf func(T) string) (groups [][]T) {
	indexes := map[string]int{}
	for _, item := range items {
		key := keyOf(item)
		if _, known := indexes[key]; !known {
			indexes[key], groups = len(groups), append(groups, nil)
		}
		groups[indexes[key]] = append(groups[indexes[key]], item)
	}
	return groups
}

func lastLine(text string) string { return text[strings.LastIndex(text, "\n")+1:] }

func nodesOf(ends []nodeEnd) (nodes []string) {
	for _, end := range ends {
		nodes = append(nodes, end.Node)
	}
	slices.Sort(nodes)
	return slices.Compact(nodes)
}
