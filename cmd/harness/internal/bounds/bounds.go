// Package bounds shows the paper's two lower bounds on real containers: one
// schedule breaks each protocol with one process too few, and not at the bound.
package bounds

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/run"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/systems"
)

// An Outcome is how the four runs came out.
type Outcome struct {
	// Verdict is a pass if all came out as the paper says, and a violation if a
	// protocol broke at its bound.
	Verdict checker.Verdict
	// Lines has a line on each run.
	Lines []string
	Page  string
}

// Show makes the four runs in folders under options.Out, and writes their page there.
func Show(ctx context.Context, options run.Options) (*Outcome, error) {
	out, err := claim(options.Out)
	if err != nil {
		return nil, err
	}
	outcome := &Outcome{Page: filepath.Join(out, store.ReportFile)}
	page := introduction
	var checks []checker.Check
	for _, e := range exhibits {
		options.Out = filepath.Join(out, e.folder)
		verdict, remark, err := e.show(ctx, options)
		if err != nil {
			return nil, err
		}
		checks = append(checks, checker.Check{Verdict: verdict})
		outcome.Lines = append(outcome.Lines, fmt.Sprintf("%s: %s", e.heading, remark))
		explanation := e.explanation
		if verdict != checker.Pass {
			explanation += " This run did not show that: " + remark + "."
		}
		page.Exhibits = append(page.Exhibits, reports.Exhibit{Heading: e.heading, Explanation: explanation, Dir: options.Out, Expected: e.expected()})
	}
	outcome.Verdict = checker.Overall(checks)
	return outcome, reports.WriteExplainer(outcome.Page, page)
}

func claim(out string) (string, error) {
	if out == "" {
		return store.Fresh("bounds")
	}
	err := store.Vacant(out)
	for _, e := range exhibits {
		if err == nil {
			err = store.Vacant(filepath.Join(out, e.folder))
		}
	}
	return out, err
}

func (e exhibit) expected() checker.Verdict {
	if e.below {
		return checker.Violation
	}
	return checker.Pass
}

// show makes one run, and passes it if it came out as the paper says.
func (e exhibit) show(ctx context.Context, options run.Options) (checker.Verdict, string, error) {
	p := e.witness.plan(e.below)
	s, err := systems.Resolve(p.System)
	if err != nil {
		return "", "", err
	}
	ran, err := run.Execute(ctx, p, s, options)
	if err != nil {
		return "", "", err
	}
	followed, err := e.witness.followed(filepath.Join(ran.Dir, store.HistoryFile))
	if err != nil {
		return "", "", err
	}
	verdict, remark := e.weigh(ran.Result, followed)
	return verdict, remark, nil
}

func (e exhibit) weigh(result *store.Result, followed bool) (checker.Verdict, string) {
	rejected := slices.ContainsFunc(result.Checks, func(c checker.Check) bool {
		return c.Name == "linearizable" && c.Verdict == checker.Violation
	})
	switch {
	case e.below && rejected:
		return checker.Pass, "Porcupine rejects the history, as the paper says"
	case !e.below && result.Verdict == checker.Violation:
		return checker.Violation, "a violation, where the paper says that there is none"
	case result.Verdict != checker.Pass:
		return checker.Inconclusive, "the run's verdict is " + string(result.Verdict) + "; its report says why"
	case !followed:
		return checker.Inconclusive, "the replicas did not keep to the schedule; try a quieter machine"
	case e.below:
		return checker.Inconclusive, "the history is linearizable, so nothing was shown"
	}
	return checker.Pass, "the history is linearizable, as the paper says"
}

// followed reports whether, during the silence, the decider got its own value and
// the leader, n1, got an answer too. Otherwise a pass would have tested nothing.
func (w witness) followed(path string) (bool, error) {
	reader, err := history.Open(path)
	if err != nil {
		return false, err
	}
	defer reader.Close()
	var silent, decided, recovered bool
	for {
		event, err := reader.Next()
		switch {
		case errors.Is(err, io.EOF) || event.F == "heal":
			return decided && recovered, nil
		case err != nil:
			return false, err
		case event.F == string(plan.Partition):
			silent = true
		case event.Type == history.OK && silent:
			decided = decided || event.Node == w.decider && event.Value == history.Int(w.proposals[w.decider])
			recovered = recovered || event.Node == "n1"
		}
	}
}
