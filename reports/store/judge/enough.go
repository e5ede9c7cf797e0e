package judge

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/text/plural"
	"github.com/faultline-harness/faultline/nemesis"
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

// One rule holds for every workload. A run passes only if it has shown all of this:
//
//   - Every key was read at the end, and the healed system took a new change, which was read back.
//     The generator draws those calls, and the check termination demands their answers.
//   - Nothing acknowledged is missing from those reads, a success took effect once, and results
//     had the right shape. The model's check says that.
//   - Enough calls succeeded, every operation worked, and the system served for a fair part of
//     the time in which it was able to. This file says that.
//   - The clients really called the nodes. Only the run itself can see that.

// ForPlan returns the options with which one run of p is judged.
func ForPlan(p *plan.Plan) checker.Options {
	if p.Workload.Clients == 0 {
		// A script may well mean an operation to fail.
		return checker.Options{Enough: func(s checker.Summary) error { return enoughCalls(p, s) }}
	}
	run := newOwnRun()
	return checker.Options{
		Properties: []checker.Property{run},
		Enough:     func(s checker.Summary) error { return cmp.Or(enoughCalls(p, s), everyOperationWorked(s), run.Fair()) },
	}
}

// An ownRun follows the service in a history of ours, and tells such a history from another tool's.
type ownRun struct {
	checker.Service
	healed bool
}

func newOwnRun() *ownRun {
	return &ownRun{Service: checker.Service{FaultsOpened: new(nemesis.Follower).FaultsOpened}}
}

func (r *ownRun) Observe(event, invocation *history.Event) {
	r.healed = r.healed || event.Is(history.Healed)
	r.Service.Observe(event, invocation)
}

// enough is for a history that comes without its plan.
// Others' histories keep their verdicts, since there a plain fail may be a cas's answer.
func (r *ownRun) enough(s checker.Summary) error {
	if !r.healed {
		return nil
	}
	return cmp.Or(everyOperationWorked(s), r.Fair())
}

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

func wayOut(operation string) string {
	if operation == "cas" {
		return "Mend the client, or if the system has no cas, run it with --workload read-write"
	}
	return "Mend the client or the system's settings, or choose a --workload that the system supports, such as read-write"
}
