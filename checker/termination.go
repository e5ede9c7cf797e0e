package checker

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/text/plural"
)

// TerminationName is the name of the check that a healed system answers.
const TerminationName = "termination"

// anyNode is where a run's call is invoked that whichever node serves may answer.
const anyNode = "leader"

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
// Nor does one that history.Refuses names, whose calls are made again at any node.
// With history.Silent the check is inconclusive, since that node may be stuck.
//
// After history.Changing the system must take a change, which history.Changed confirms.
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
	// refusing holds the followers, silent those that may be, and redirecting the nodes whose calls another answered.
	refusing, silent, redirecting map[string]bool
	// change holds the calls that asked for a new change, until one has succeeded.
	change *attempts
	// leftOut says which last calls were not made.
	leftOut string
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
	key   history.Value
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
	text, _ := event.Value.Text()
	switch {
	case event.Is(history.Healed) && bound > 0 && t.bound == 0:
		t.bound, t.healedLine, t.waiting = time.Duration(bound), event.Line, map[question]*attempts{}
		t.refusing, t.silent, t.redirecting = map[string]bool{}, map[string]bool{}, map[string]bool{}
	case t.bound == 0 || t.ended:
	case event.Is(history.Excused):
		t.excused, t.settled = map[string]bool{}, map[history.Value]bool{}
		nodes, _ := event.Value.List()
		for _, node := range nodes {
			name, _ := node.Text()
			t.excused[name] = true
		}
	case event.Is(history.Slow):
		t.excuse = text
	case event.Is(history.Refuses):
		t.refusing[text] = true
	case event.Is(history.Silent):
		t.silent[text] = true
	case event.Is(history.Changing):
		t.change = new(attempts)
	case event.Is(history.Changed):
		t.change = nil
	case event.Is(history.End):
		t.ended, t.endTime, t.leftOut = true, event.Time, text
	}
}

func (t *termination) ask(event *history.Event) {
	q := question{event.Key, event.Node}
	a := cmp.Or(t.change, t.waiting[q])
	if a == nil {
		a = new(attempts)
		t.waiting[q] = a
	}
	if a.count++; a.count == 1 {
		a.key = event.Key
	}
	a.shown = append(a.shown[:min(len(a.shown), maxAttemptsShown-1)], Op{
		Process: event.Process, Node: event.Node, F: event.F, Input: event.Value,
		Unknown: true, Line: event.Line, Time: int64(event.Time),
	})
}

func (t *termination) complete(event, invocation *history.Event) {
	q := question{invocation.Key, invocation.Node}
	a := cmp.Or(t.change, t.waiting[q])
	if a == nil {
		return
	}
	if t.change == nil && (event.Type == history.OK || event.RefusedOnItsMerits()) {
		t.answered++
		if event.Node != "" && event.Node != q.node && q.node != anyNode {
			t.redirecting[q.node] = true
		}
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

// openQuestions sums up the questions that have no answer at the end.
type openQuestions struct {
	// stuck counts those that have had the bound, and oldest is the first of these.
	stuck  int
	oldest question
	// unread counts those of excused nodes.
	unread        int
	clientTrouble string
}

func (t *termination) sumUp() (o openQuestions) {
	maps.DeleteFunc(t.waiting, func(q question, _ *attempts) bool {
		return t.excused[q.node] && t.settled[q.key] || t.refusing[q.node] || t.silent[q.node]
	})
	for q, a := range t.waiting {
		if t.excused[q.node] {
			o.unread++
			continue
		}
		o.clientTrouble = max(o.clientTrouble, a.clientTrouble) // any one, but always the same
		if t.overdue(a) {
			if o.stuck++; o.stuck == 1 || a.shown[0].Line < t.waiting[o.oldest].shown[0].Line {
				o.oldest = q
			}
		}
	}
	return o
}

func (t *termination) overdue(a *attempts) bool {
	return a.count > 0 && a.clientTrouble == "" && t.endTime-time.Duration(a.shown[0].Time) >= t.bound
}

// effort words how long the attempts went on, and how they ended.
func (t *termination) effort(a *attempts) string {
	return fmt.Sprintf("in %v (%s, bound %v)", rounded(t.endTime-time.Duration(a.shown[0].Time)),
		plural.Count(a.count, "attempt"), t.bound) + a.errors.clause()
}

func (t *termination) Conclude() (Check, bool) {
	check, o := Check{Name: TerminationName, Verdict: Inconclusive}, t.sumUp()
	switch {
	case t.bound == 0:
		return check, false
	case !t.ended:
		check.Detail = "the history stops before the calls after healing were over"
	case o.stuck > 0 && t.excuse != "":
		check.Detail = fmt.Sprintf("%s stayed unanswered after healing, but the system may only be slow: %s",
			plural.Count(len(t.waiting), "call"), t.excuse)
	case o.stuck > 0:
		oldest := t.waiting[o.oldest]
		check.Verdict, check.Witness = Violation, &Witness{Key: oldest.key, Ops: oldest.shown}
		who := o.oldest.node + " gave no answer"
		if o.oldest.node == anyNode {
			who = "no node gave an answer"
		}
		check.Detail = fmt.Sprintf("with all faults healed, %s on key %s %s", who, oldest.key.Brief(), t.effort(oldest))
		if o.stuck > 1 {
			check.Detail += fmt.Sprintf("; %d calls in all were stuck", o.stuck)
		}
	case t.change != nil:
		return t.concludeChange(check), true
	case o.clientTrouble != "":
		check.Detail = fmt.Sprintf("%s stayed unanswered after healing, but through %s",
			plural.Count(len(t.waiting), "call"), o.clientTrouble)
	case o.unread > 0:
		check.Detail = fmt.Sprintf("no node answered %s after healing; with harm to their disks they need not, "+
			"but what they hold was not read", plural.Count(o.unread, "call"))
	case len(t.waiting) > 0:
		check.Detail = fmt.Sprintf("the history ends with %s unanswered, but before the bound of %v",
			plural.Count(len(t.waiting), "call"), t.bound)
	case len(t.silent) > 0:
		check.Detail = fmt.Sprintf("%s gave no answer after healing, and never served beside the other nodes, which answered. "+
			"That is a stuck node, or a follower that ignores calls; for those, give the system leader_only: true", nodeList(t.silent))
	case t.leftOut != "":
		check.Detail = t.leftOut
	case t.answered == 0 && t.unansweredBefore > 0:
		check.Detail = fmt.Sprintf("%s had no answer, and none was made again after healing",
			plural.Count(t.unansweredBefore, "call")) + t.errorsBefore.clause()
	default:
		check.Verdict, check.Detail = Pass, t.passed()
	}
	if check.Verdict == Inconclusive && len(t.waiting) > 0 && o.clientTrouble == "" {
		check.Detail += t.errorsAfter.clause()
	}
	return check, true
}

// concludeChange judges a healed system that took no new change.
func (t *termination) concludeChange(check Check) Check {
	const tookNone = "with all faults healed, the system took no new change"
	switch {
	case t.change.clientTrouble != "":
		check.Detail = tookNone + ", but through " + t.change.clientTrouble
	case !t.overdue(t.change):
		check.Detail = fmt.Sprintf("%s, but the history ends before the bound of %v", tookNone, t.bound)
	case t.excuse != "":
		check.Detail = tookNone + ", but it may only be slow: " + t.excuse
	case len(t.excused) > 0:
		check.Detail = tookNone + " " + t.effort(t.change) + "; after harm to its disks that is no violation"
	default:
		check.Verdict, check.Witness = Violation, &Witness{Key: t.change.key, Ops: t.change.shown}
		check.Detail = tookNone + " " + t.effort(t.change)
	}
	return check
}

func (t *termination) passed() string {
	if t.answered == 0 {
		return "every call had returned before the faults were healed"
	}
	detail := fmt.Sprintf("%s made after healing returned, the slowest in %v (bound %v)",
		plural.Count(t.answered, "call"), rounded(t.slowest), t.bound)
	if len(t.excused) > 0 {
		detail += "; no answer was demanded of " + nodeList(t.excused)
	}
	maps.Copy(t.redirecting, t.refusing)
	if len(t.redirecting) > 0 {
		detail += "; " + nodeList(t.redirecting) + " refused calls, which another node answered"
	}
	return detail
}

func nodeList(nodes map[string]bool) string {
	return strings.Join(slices.Sorted(maps.Keys(nodes)), ", ")
}

func rounded(d time.Duration) time.Duration { return d.Round(100 * time.Microsecond) }
