package judge

import (
	"errors"
	"fmt"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/text/plural"
	"github.com/faultline-harness/faultline/plan"
)

const (
	// A run with fewer than enoughOK successful operations is inconclusive if they
	// are also less than one in rareOK of all. Where clients keep calling, so is a
	// run with fewer than leastOK.
	enoughOK = 100
	rareOK   = 10
	leastOK  = 10

	// An operation that never succeeded rules out a pass from tellingErrors errors on,
	// or from tellingTries tries that may all be mismatches. Fewer can be bad luck.
	tellingErrors = 5
	tellingTries  = 20
)

// enoughCalls returns an error if almost nothing succeeded in a run of p.
func enoughCalls(p *plan.Plan, s checker.Summary) error {
	all := s.OK + s.Fail + s.Info
	if p.Workload.Clients > 0 && s.OK < leastOK || s.OK < enoughOK && s.OK*rareOK < all {
		text := fmt.Sprintf("only %d of %d operations succeeded, too few to have tested anything", s.OK, all)
		if s.Errors != "" {
			text += "; " + s.Errors
		}
		return errors.New(text)
	}
	return nil
}

// everyOperationWorked returns an error if a workload asked for an operation that never succeeded.
func everyOperationWorked(s checker.Summary) error {
	for _, op := range s.Operations {
		tries := op.Fail + op.Info
		if op.OK > 0 || tries-op.Mismatch < tellingErrors && tries < tellingTries {
			continue
		}
		text := fmt.Sprintf("no %s succeeded in %s, so that operation was not tested", op.Name, plural.Count(tries, "call"))
		if op.Mismatch > 0 {
			text += fmt.Sprintf("; %d reported a mismatch", op.Mismatch)
		}
		if op.CommonestError != "" {
			text += fmt.Sprintf("; the commonest error was %q", op.CommonestError)
		}
		return errors.New(text + ". " + wayOut(op.Name))
	}
	return nil
}

// A healedWatch is a property only to tell a history of ours that comes without its plan.
// Others' histories keep their verdicts, since there a plain fail may be a cas's answer.
type healedWatch struct{ healed bool }

func (w *healedWatch) Observe(event, _ *history.Event) {
	w.healed = w.healed || event.Is(history.Healed)
}

func (*healedWatch) Conclude() (checker.Check, bool) { return checker.Check{}, false }

func (w *healedWatch) enough(s checker.Summary) error {
	if !w.healed {
		return nil
	}
	return everyOperationWorked(s)
}

func wayOut(operation string) string {
	if operation == "cas" {
		return "Mend the client, or if the system has no cas, run it with --workload read-write"
	}
	return "Mend the client or the system's settings, or choose a --workload that the system supports, such as read-write"
}
