package checker

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/history"
)

// maxAttemptsShown bounds the witness of a caller that was stuck.
const maxAttemptsShown = 4

// Termination returns the property that calls return once all faults are healed.
//
// It applies to a history with the mark history.Healed, whose value is a bound.
// Each node that is then asked about a key must answer: with ok, or with a
// history.Mismatch. It is violated if the mark history.End finds a question that
// has been open for the bound. If the last attempt ended in history.ClientTrouble,
// the system is not to blame, and the check is inconclusive. So it is if the mark
// history.Slow stands between the other two. A node that history.Excused names owes
// no answer, but the check is inconclusive unless some node answers on that key.
func Termination() Property { return new(termination) }

type termination struct {
	bound time.Duration
	// healedLine and endTime place the two marks.
	healedLine int
	endTime    time.Duration
	ended      bool
	// excuse is why the run holds the system for slow, and not stuck.
	excuse string
	// excused holds the nodes that owe no answer and, if there are any, settled the keys that got one.
	excused map[string]bool
	settled map[history.Value]bool
	// unansweredBefore counts calls without a result before the healing.
	unansweredBefore int
	answered         int
	slowest          time.Duration
	waiting          map[question]*attempts
	// The errors of calls that got no answer, before the healing and after it.
	errorsBefore, errorsAfter errorTally
}

type question struct {
	key  history.Value
	node string
}

// attempts holds the first few calls that asked a question, and the last.
type attempts struct {
	count int
	shown []Op
	// clientTrouble is the error of the last call to end, if that was the client's doing.
	clientTrouble string
	errors        errorTally
}

func (t *termination) Observe(event, invocation *history.Event) {
	switch {
	case event.Process == history.Nemesis:
		t.mark(event)
	case t.bound == 0 && invocation == nil:
		t.unansweredBefore++
	case t.bound == 0:
		if event.Type != history.Info {
			t.unansweredBefore--
		} else {
			t.errorsBefore.add(event.Error)
		}
	case t.ended:
	case invocation == nil:
		t.ask(event)
	case invocation.Line > t.healedLine:
		t.complete(event, invocation)
	}
}

func (t *termination) mark(event *history.Event) {
	bound, _ := event.Value.Int()
	switch {
	case event.Is(history.Healed) && bound > 0 && t.bound == 0:
		t.bound, t.healedLine, t.waiting = time.Duration(bound), event.Line, map[question]*attempts{}
	case event.Is(history.Excused) && t.bound > 0 && !t.ended:
		t.excused, t.settled = map[string]bool{}, map[history.Value]bool{}
		nodes, _ := event.Value.List()
		for _, node := range nodes {
			name, _ := node.Text()
			t.excused[name] = true
		}
	case event.Is(history.Slow) && t.bound > 0 && !t.ended:
		t.excuse, _ = event.Value.Text()
	case event.Is(history.End) && t.bound > 0 && !t.ended:
		t.ended, t.endTime = true, event.Time
	}
}

func (t *termination) ask(event *history.Event) {
	q := question{event.Key, event.Node}
	a := t.waiting[q]
	if a == nil {
		a = new(attempts)
		t.waiting[q] = a
	}
	a.count++
	a.shown = append(a.shown[:min(len(a.shown), maxAttemptsShown-1)], Op{
		Process: event.Process, Node: event.Node, F: event.F, Input: event.Value,
		Unknown: true, Line: event.Line, Time: int64(event.Time),
	})
}

func (t *termination) complete(event, invocation *history.Event) {
	q := question{invocation.Key, invocation.Node}
	a := t.waiting[q]
	if a == nil {
		return
	}
	if event.Type == history.OK || refusedOnItsMerits(event) {
		t.answered++
		t.slowest = max(t.slowest, event.Time-time.Duration(a.shown[0].Time))
		delete(t.waiting, q)
		if t.settled != nil {
			t.settled[q.key] = true
		}
		return
	}
	a.errors.add(event.Error)
	t.errorsAfter.add(event.Error)
	a.clientTrouble = ""
	if event.Cause().MayBeTheClients() {
		a.clientTrouble = event.Error
	}
	for i := range a.shown {
		if op := &a.shown[i]; op.Line == invocation.Line {
			op.EndLine, op.EndTime, op.Error = event.Line, int64(event.Time), shortError(event.Error)
			op.Failed, op.Unknown = event.Type == history.Fail, event.Type != history.Fail
		}
	}
}

// refusedOnItsMerits reports whether a failure is the system's answer. Stored
// histories may name a mismatch anywhere in the error of a cas, which is too loose
// to be checked as an observation, but enough to show that an answer came.
func refusedOnItsMerits(event *history.Event) bool {
	return event.Cause() == history.Mismatch ||
		event.Type == history.Fail && event.F == "cas" && strings.Contains(event.Error, string(history.Mismatch))
}

func (t *termination) Conclude() (Check, bool) {
	check := Check{Name: "termination", Verdict: Inconclusive}
	var oldest *attempts
	var asked question
	stuck, unread, clientTrouble := 0, 0, ""
	maps.DeleteFunc(t.waiting, func(q question, _ *attempts) bool { return t.excused[q.node] && t.settled[q.key] })
	for q, a := range t.waiting {
		if t.excused[q.node] {
			unread++
			continue
		}
		clientTrouble = max(clientTrouble, a.clientTrouble) // any one, but always the same
		if a.clientTrouble == "" && t.endTime-time.Duration(a.shown[0].Time) >= t.bound {
			stuck++
			if oldest == nil || a.shown[0].Line < oldest.shown[0].Line {
				oldest, asked = a, q
			}
		}
	}
	switch {
	case t.bound == 0:
		return check, false
	case !t.ended:
		check.Detail = "the history stops before the calls after healing were over"
	case stuck > 0 && t.excuse != "":
		check.Detail = fmt.Sprintf("%s stayed unanswered after healing, but the system may only be slow: %s",
			count(len(t.waiting), "call"), t.excuse)
	case stuck > 0:
		check.Verdict, check.Witness = Violation, &Witness{Key: asked.key, Ops: oldest.shown}
		check.Detail = fmt.Sprintf("with all faults healed, %s gave no answer on key %s in %v (%s, bound %v)",
			asked.node, asked.key.Brief(), rounded(t.endTime-time.Duration(oldest.shown[0].Time)),
			count(oldest.count, "attempt"), t.bound) + oldest.errors.clause()
		if stuck > 1 {
			check.Detail += fmt.Sprintf("; %d calls in all were stuck", stuck)
		}
	case clientTrouble != "":
		check.Detail = fmt.Sprintf("%s stayed unanswered after healing, but through %s",
			count(len(t.waiting), "call"), clientTrouble)
	case unread > 0:
		check.Detail = fmt.Sprintf("no node answered %s after healing; with harm to their disks they need not, "+
			"but what they hold was not read", count(unread, "call"))
	case len(t.waiting) > 0:
		check.Detail = fmt.Sprintf("the history ends with %s unanswered, but before the bound of %v",
			count(len(t.waiting), "call"), t.bound)
	case t.answered == 0 && t.unansweredBefore > 0:
		check.Detail = fmt.Sprintf("%s had no answer, and none was made again after healing",
			count(t.unansweredBefore, "call")) + t.errorsBefore.clause()
	case t.answered == 0:
		check.Verdict, check.Detail = Pass, "every call had returned before the faults were healed"
	default:
		check.Verdict = Pass
		check.Detail = fmt.Sprintf("%s made after healing returned, the slowest in %v (bound %v)",
			count(t.answered, "call"), rounded(t.slowest), t.bound)
		if len(t.excused) > 0 {
			check.Detail += "; no answer was demanded of " + strings.Join(slices.Sorted(maps.Keys(t.excused)), ", ")
		}
	}
	if check.Verdict == Inconclusive && len(t.waiting) > 0 && clientTrouble == "" {
		check.Detail += t.errorsAfter.clause()
	}
	return check, true
}

func rounded(d time.Duration) time.Duration { return d.Round(100 * time.Microsecond) }
