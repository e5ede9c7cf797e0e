// Package judge turns a history into a result. Runs, the simulator and the
// commands check and verify all come here, so that they agree.
package judge

import (
	"context"
	"io"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

// Events judges a history in memory. The same events give the same result.
func Events(ctx context.Context, events []history.Event, options checker.Options) (*store.Result, error) {
	return judge(ctx, options, func() (history.Event, error) {
		if len(events) == 0 {
			return history.Event{}, io.EOF
		}
		event := events[0]
		events = events[1:]
		return event, nil
	})
}

func judge(ctx context.Context, options checker.Options, next func() (history.Event, error)) (*store.Result, error) {
	faults := &faultCounter{begun: map[plan.Fault]int{}}
	turns := new(checker.Turns)
	// These act on the marks of our own nemesis.
	ours := []checker.Property{checker.Termination(), checker.TwoStep(), new(checker.Digests), turns, faults}
	ours = append(ours, simulatorChecks()...)
	options.Properties = append(ours, options.Properties...)
	summary, err := checker.Judge(ctx, next, options)
	if err != nil {
		return nil, err
	}
	if check, applies := turns.Check(summary.Checks); applies {
		summary.Checks = append(summary.Checks, check)
	}
	return &store.Result{
		Format:      store.ResultFormat,
		Verdict:     checker.Overall(summary.Checks),
		Checks:      summary.Checks,
		Anomalies:   anomaliesOf(summary.Checks),
		ByOperation: summary.Operations,
		ByNode:      summary.Nodes,
		Ops:         store.Ops{OK: summary.OK, Fail: summary.Fail, Info: summary.Info},
		Faults:      faults.begun,
		Instances:   summary.Keys,
	}, nil
}

// anomaliesOf names those of the checks' findings that are violations.
func anomaliesOf(checks []checker.Check) (names []string) {
	for _, check := range checks {
		for _, anomaly := range check.Findings.Forbidden() {
			names = append(names, anomaly.Name)
		}
	}
	return names
}

// A faultCounter is a property only to see the events.
type faultCounter struct {
	nemesis.Follower
	begun map[plan.Fault]int
}

func (c *faultCounter) Observe(event, _ *history.Event) {
	if event.Process == history.Nemesis && c.FaultsOpened(event) > 0 {
		c.begun[plan.Fault(event.F)]++
	}
}

func (*faultCounter) Conclude() (checker.Check, bool) { return checker.Check{}, false }
