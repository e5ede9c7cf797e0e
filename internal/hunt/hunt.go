// Package hunt looks for a violation in any system, with many short episodes of faults on one cluster after another.
//
// The life of a cluster is one ordinary run, whose plan grows as it goes. So no history is ever cut, and no verdict
// comes from anything but a whole run. What bounds memory and disk is that a cluster ends, and its folder is removed.
package hunt

import (
	"context"
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/hunt/corpus"
	"github.com/faultline-harness/faultline/internal/run"
	"github.com/faultline-harness/faultline/internal/self/windup"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/internal/text/progress"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/systems"
)

// DefaultBudget is how long a hunt goes on unless told otherwise.
const DefaultBudget = 5 * time.Minute

// mostFailedStarts in a row end a hunt.
const mostFailedStarts = 3

// A Hunt is one search. Prepare makes it, and it can be run once.
type Hunt struct {
	// Subject is the system, with the knobs of the seed. Seed chooses the settings of all.
	Subject *systems.Subject
	Seed    int64

	request setup.Request
	// faults are the default kinds, and otherWorkloads what takes turns with the default workload.
	faults         []plan.Fault
	otherWorkloads []string
	// triesLone says that some clusters are to have a single node.
	triesLone bool
	// corpusFile is empty if the corpus is not to be kept.
	corpus     *corpus.Corpus
	corpusFile string

	// execute carries out a cluster's run.
	execute  func(context.Context, *plan.Plan, *systems.Subject, run.Options) (*run.Outcome, error)
	display  *progress.Display
	folder   *folder
	tally    *tally
	deadline time.Time
	// startUp and windDown are what the last cluster took before and after its episodes.
	startUp, windDown time.Duration
	// cleared holds the suspicions that a whole run did not bear out, and notes those that have been shown.
	cleared map[string]bool
	notes   []string
}

// Prepare refuses all bad input, and starts nothing.
func Prepare(request setup.Request) (*Hunt, error) {
	if request.Plan != "" || request.CustomPlan != nil {
		return nil, exit.Badf("a hunt draws its own plans, so it cannot go with --plan; use replay to run one again")
	}
	h := &Hunt{
		Seed: request.Seed, request: request, execute: run.Execute, display: progress.New(request.Progress),
		tally: newTally(request.Faults != ""), cleared: map[string]bool{}, corpus: new(corpus.Corpus),
	}
	if h.Seed == 0 && !request.ExactSeed {
		h.Seed = setup.FreshSeed()
	}
	usual, s, err := setup.Sketch(h.sketch())
	if err != nil {
		return nil, err
	}
	if usual.Workload.Clients == 0 {
		return nil, exit.Badf("the workload %s is a script, so it leaves nothing to hunt; use run", usual.Workload.Name)
	}
	if h.Subject = s; request.Faults == "" {
		h.chooseFaults()
	}
	h.chooseWorkloads(usual.Workload.Name)
	h.triesLone = h.allowsLone()
	first, err := h.settingOf(1)
	if err != nil {
		return nil, err
	}
	h.tally.expect(slices.Concat(first.drawing.Faults, h.faults))
	if request.Corpus != "" {
		h.corpusFile = filepath.Join(request.Corpus, corpusName(request, first))
		h.corpus, err = corpus.Read(h.corpusFile)
	}
	return h, err
}

// corpusName differs between hunts that cannot be expected to see the same.
func corpusName(request setup.Request, first *setting) string {
	system, d := first.plan.System, first.drawing
	settings := fmt.Sprint(system.Nodes, system.E, system.F, system.Defect, request.Workload, request.Faults, d.Spared, d.Damage, d.UpgradeBack)
	sum := sha256.Sum256([]byte(settings))
	return fmt.Sprintf("%s-%x.json", filepath.Base(system.Name), sum[:4])
}

// Run hunts until a run shows a violation, or for about the budget. Its outcome is one run's folder: the one that
// failed, or else the first that left a doubt, or else the last. Its result has the check hunt, which tells of them all.
// An error means that the first cluster never began its workload, or that the folder could not be saved.
func (h *Hunt) Run(ctx context.Context, budget time.Duration, options run.Options) (*run.Outcome, error) {
	defer windup.Hold()()
	defer h.display.Clear()
	var err error
	if h.folder, err = claimFolder(options.Out, h.Subject.System.Name); err != nil {
		return nil, err
	}
	began := time.Now()
	h.deadline = began.Add(budget)
	h.display.Say(fmt.Sprintf("hunting in %s for up to %v, seed %d, in %s", h.Subject.System.Name, budget, h.Seed, h.folder.dir))
	for _, fault := range h.faults {
		if why := h.tally.leftOut[fault]; why != "" {
			h.display.Say(fmt.Sprintf("note: %s is left out, since %s", fault, why))
		}
	}
	for number, failedStarts := 1, 0; number == 1 || h.goesOn(ctx) && failedStarts < mostFailedStarts; number++ {
		switch err := h.runCluster(ctx, number, options); {
		case err == nil:
			failedStarts = 0
		case number == 1:
			return nil, err
		case ctx.Err() != nil:
			_ = h.folder.clear(number) // it was cut short as it started
		default:
			failedStarts++
			h.display.Say(fmt.Sprintf("cluster %d did not start", number))
			if !h.tally.doubt(fmt.Sprintf("cluster %d did not start: %v", number, err)) {
				_ = h.folder.clear(number) // nothing names its logs
			}
		}
	}
	if ctx.Err() != nil {
		h.tally.doubt("the hunt was interrupted")
	}
	h.tally.conclude(h.folder.kept.Result, time.Since(began))
	outcome, err := h.folder.finish()
	if err != nil && outcome.Result.Verdict == checker.Violation {
		h.display.Say(err.Error())
		return outcome, nil
	}
	return outcome, err
}

func (h *Hunt) goesOn(ctx context.Context) bool {
	return ctx.Err() == nil && h.folder.kept.Result.Verdict != checker.Violation && time.Until(h.deadline) >= h.worthStarting()/2
}

// worthStarting is the least time for which a fresh cluster is better than the one that runs.
func (h *Hunt) worthStarting() time.Duration {
	return 2 * (h.startUp + h.windDown + 3*h.Subject.Defaults.Hold)
}
