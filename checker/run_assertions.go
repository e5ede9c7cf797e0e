package checker

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/internal/text/plural"
)

// Assertions is the name of the check on what nodes and clients say of their own bugs.
const Assertions = "assertions"

// Inside is what a run's nodes and client programs have said of themselves.
type Inside struct {
	// Alarms are in order.
	Alarms []Alarm
	// Patterns counts the patterns of fatal lines that were looked for.
	Patterns int
	// Met counts the assertions of Antithesis's SDK that were met, and Unmet words those that should have been.
	Met   int
	Unmet []string
	// Unreadable counts the SDK's lines that could not be read.
	Unreadable int
}

// An Alarm is a bug that a node or a client has told of.
type Alarm struct {
	// Who did What, so many times. Context shows the first.
	Who, What, Context string
	Count              int
	// At is on the history's clock. If Untimed is set, it is only when the alarm was noticed.
	At      time.Duration
	Untimed bool
	// cause tells apart the alarms that have the same What.
	cause string
}

// String tells the alarm with its context.
func (a Alarm) String() string {
	text := a.Who + " " + a.What
	switch {
	case a.Untimed:
	case a.At < 0:
		text += " before the first call"
	default:
		text += fmt.Sprintf(" at %v", a.At.Round(time.Millisecond))
	}
	if a.Context == "" {
		return text
	}
	return text + ":\n" + a.Context
}

// Alarms lists, in order, all that violates the check assertions: the alarms from inside, and the crashes that nothing
// explains. It leaves out those crashes that another alarm shows, or that the check restart does.
func Alarms(lives Lives, inside Inside) []Alarm {
	alarms := slices.Clone(inside.Alarms)
	for _, end := range lives.explain() {
		if end.isBug() && !end.Alarmed && !failsRestart(end.Death, lives.FailedRestarts) {
			alarms = append(alarms, Alarm{
				Who: end.Node, What: "crashed with " + end.Crash, Context: end.Report, Count: 1, At: end.At, cause: likeness(end.Death),
			})
		}
	}
	slices.SortStableFunc(alarms, func(a, b Alarm) int { return cmp.Compare(a.At, b.At) })
	return alarms
}

func failsRestart(death Death, failures []FailedRestart) bool {
	return slices.ContainsFunc(failures, func(f FailedRestart) bool {
		return f.Last.Node == death.Node && likeness(f.Last) == likeness(death)
	})
}

// AssertionsCheck is the check assertions. Alarms that are alike are shown once.
func AssertionsCheck(lives Lives, inside Inside) Check {
	const mostShown, mostUnmet = 3, 500
	check := Check{Name: Assertions, Verdict: Pass, Unmet: slices.Clone(inside.Unmet[:min(len(inside.Unmet), mostUnmet)])}
	groups := groupBy(Alarms(lives, inside), func(a Alarm) string { return a.What + a.cause })
	var parts []string
	for _, alike := range groups[:min(len(groups), mostShown)] {
		parts = append(parts, tellAlike(alike))
	}
	if len(groups) > mostShown {
		parts = append(parts, fmt.Sprintf("and %d more, which logs/%s.log has", len(groups)-mostShown, Assertions))
	}
	switch {
	case len(groups) > 0:
		check.Verdict = Violation
	case inside.Unreadable > 0:
		check.Verdict = Inconclusive
		parts = append(parts, plural.Count(inside.Unreadable, "line")+" of Antithesis's SDK cannot be read, and may hide a failure")
	default:
		parts = append(parts, inside.quiet(len(lives.FailedRestarts) > 0))
	}
	if unmet := inside.Unmet; len(unmet) > mostShown {
		parts = append(parts, fmt.Sprintf("not exercised: %s, and %d more", strings.Join(unmet[:mostShown], ", "), len(unmet)-mostShown))
	} else if len(unmet) > 0 {
		parts = append(parts, "not exercised: "+plural.List(unmet))
	}
	check.Detail = strings.Join(parts, "\n")
	return check
}

func tellAlike(alike []Alarm) string {
	var who []string
	count := 0
	for _, alarm := range alike {
		who, count = append(who, alarm.Who), count+alarm.Count
	}
	if count == 1 {
		return alike[0].String()
	}
	slices.Sort(who)
	return fmt.Sprintf("%s\nThis was seen %d times in all, from %s.", alike[0], count, plural.List(slices.Compact(who)))
}

// quiet words a pass.
func (i Inside) quiet(restartFailed bool) string {
	text := "no unexplained crash"
	if restartFailed {
		text += " beside what the check restart shows"
	}
	if i.Patterns > 0 {
		text += "; no fatal line"
	}
	if i.Met > 0 {
		text += "; " + plural.Count(i.Met, "assertion") + " of Antithesis's SDK met"
	}
	return text
}
