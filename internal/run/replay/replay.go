// Package replay runs a saved plan again, and counts how often it fails. Runs on
// containers are not deterministic: a replay repeats the plan, not the run.
package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/run"
	"github.com/faultline-harness/faultline/internal/run/trust"
	"github.com/faultline-harness/faultline/internal/text/progress"
	"github.com/faultline-harness/faultline/internal/virtual"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/sim"
	"github.com/faultline-harness/faultline/systems"
)

// Options says how to replay.
type Options struct {
	// With Times 1, Out is the new run's folder. With more, it holds folders 1, 2 and so on.
	run.Options
	Times int
	// Simulate chooses the simulator over containers.
	Simulate bool
	// StopAt, if set, is the time in the history at which a system's own programs wait for a line from Consent.Answers.
	StopAt  time.Duration
	Consent trust.Consent
}

// An executor runs the plan into a folder.
type executor func(ctx context.Context, out string) (*run.Outcome, error)

// A Tally is how the replays came out.
type Tally struct {
	Runs []*run.Outcome
	// Verdict is the gravest of theirs, and no pass if some did not take place.
	Verdict checker.Verdict
	// Summary gives the rate in words.
	Summary string
}

// Run replays a plan, once at least. If source is a run's folder, it compares the replays with that run.
func Run(ctx context.Context, source string, p *plan.Plan, s *systems.Subject, options Options) (*Tally, error) {
	display := progress.New(options.Progress)
	original := readOriginal(source, display)
	ownPrograms := options.Simulate && virtual.Takes(p, s)
	keeps := options.Keep || options.KeepAt != nil
	switch {
	case keeps && options.Simulate:
		return nil, exit.Badf("--keep and --keep-at leave containers up, so they cannot go with --sim; --stop-at holds a simulated run")
	case keeps && options.Times > 1:
		return nil, exit.Badf("--keep and --keep-at leave one cluster up, so they cannot go with --times %d", options.Times)
	case options.StopAt > 0 && (!ownPrograms || original.Setting == nil || original.Setting.Events == ""):
		return nil, exit.Badf("--stop-at goes only with --sim, and the folder of a run in which the simulator ran a system's own programs")
	case options.StopAt > 0 && options.Consent.Answers == nil:
		return nil, exit.Badf("--stop-at needs a terminal, at which to wait")
	case options.Simulate && !ownPrograms:
		if err := sim.Supports(p.System); err != nil {
			return nil, err
		}
		return repeat(ctx, original, options, display, func(ctx context.Context, out string) (*run.Outcome, error) {
			return run.Simulate(ctx, p, out, sim.Limits{})
		})
	case ownPrograms:
		if err := cmp.Or(s.CheckSimulable(), options.Consent.Programs(ctx, source)); err != nil {
			return nil, err
		}
	}
	done, err := options.Consent.ReplayPlan(ctx, source, s)
	if err != nil {
		return nil, err
	}
	defer done()
	if !ownPrograms {
		return repeat(ctx, original, options, display, func(ctx context.Context, out string) (*run.Outcome, error) {
			options.Out = out
			return run.Execute(ctx, p, s, options.Options)
		})
	}
	simulator, err := virtual.Open(ctx, source, s, display)
	if err != nil {
		return nil, err
	}
	defer simulator.Close()
	simulator.DataLimit = options.DataLimit
	return repeat(ctx, original, options, display, onPrograms(simulator, p, original, options, display))
}

func repeat(ctx context.Context, original *store.Result, options Options, display *progress.Display, execute executor) (*Tally, error) {
	folders, err := claim(options.Out, options.Times)
	if err != nil {
		return nil, err
	}
	var runs []*run.Outcome
	for i, folder := range folders {
		outcome, err := execute(ctx, folder)
		if err != nil && i == 0 {
			return nil, err
		}
		if err != nil {
			display.Say(fmt.Sprintf("replay %d could not run: %v", i+1, err)) // the earlier ones still count
			break
		}
		if i == 0 && original.Setting != nil {
			for _, difference := range differences(original.Setting, outcome.Result.Setting) {
				display.Say("warning: " + difference)
			}
		}
		if runs = append(runs, outcome); options.Times > 1 {
			display.Say(fmt.Sprintf("replay %d of %d: %s", i+1, options.Times, outcome.Result.Verdict))
		}
		if ctx.Err() != nil {
			break
		}
	}
	return count(original, runs, options.Times), nil //nolint:nilerr // the replays that took place still count
}

// readOriginal returns an empty result if the plan comes without one.
func readOriginal(source string, display *progress.Display) *store.Result {
	if info, err := os.Stat(source); err != nil || !info.IsDir() {
		return new(store.Result)
	}
	result, err := store.ReadResult(source)
	if err == nil {
		return result
	}
	if !errors.Is(err, fs.ErrNotExist) {
		display.Say("warning: cannot compare with the original run: " + err.Error())
	}
	return new(store.Result)
}

// claim returns each replay's folder, and refuses them all if one is taken.
func claim(out string, times int) (folders []string, err error) {
	if times == 1 {
		return []string{out}, nil
	}
	if out == "" {
		out, err = store.Fresh("replays")
	} else {
		err = store.Vacant(out)
	}
	for i := 1; i <= times && err == nil; i++ {
		folders = append(folders, filepath.Join(out, strconv.Itoa(i)))
		err = store.Vacant(folders[i-1])
	}
	return folders, err
}

// differences says where the replay's programs were not the original's.
func differences(then, now *store.Setting) []string {
	var found []string
	for _, name := range slices.Sorted(maps.Keys(then.Binaries)) {
		if digest := now.Binaries[name]; now.Engine == then.Engine && digest != then.Binaries[name] {
			found = append(found, fmt.Sprintf("the binary %s differs from the original run's (SHA-256 %.12s, now %.12s)", name, then.Binaries[name], cmp.Or(digest, "not used")))
		}
	}
	if len(then.Binaries) == 0 && now.Engine == then.Engine && !maps.Equal(then.Images, now.Images) {
		found = append(found, "the images differ from the original run's")
	}
	if then.GoClient && !now.GoClient {
		found = append(found, store.GoClientWarning)
	}
	if then.Harness != now.Harness || then.Commit != now.Commit {
		found = append(found, fmt.Sprintf("the harness's binary differs from the original run's (%s %.12s, now %s %.12s)", then.Harness, then.Commit, now.Harness, now.Commit))
	}
	return found
}

func violated(result *store.Result) []string {
	var names []string
	for _, check := range result.Checks {
		if check.Verdict == checker.Violation {
			names = append(names, check.Name)
		}
	}
	return names
}

func count(original *store.Result, runs []*run.Outcome, asked int) *Tally {
	var checks []checker.Check
	var recurred, others, inconclusive int
	before := violated(original)
	for _, outcome := range runs {
		checks = append(checks, checker.Check{Verdict: outcome.Result.Verdict})
		switch now := violated(outcome.Result); {
		case slices.ContainsFunc(now, func(name string) bool { return len(before) == 0 || slices.Contains(before, name) }):
			recurred++
		case len(now) > 0:
			others++
		case outcome.Result.Verdict != checker.Pass:
			inconclusive++
		}
	}
	summary := fmt.Sprintf("A violation showed in %d of %d replays", recurred, len(runs))
	if len(before) > 0 {
		summary = fmt.Sprintf("The violation of %s recurred in %d of %d replays", strings.Join(before, " or "), recurred, len(runs))
	}
	if others > 0 {
		summary += fmt.Sprintf("; %d violated another check", others)
	}
	if inconclusive > 0 {
		summary += fmt.Sprintf("; %d ended inconclusive", inconclusive)
	}
	if len(runs) < asked {
		summary += fmt.Sprintf("; %d more did not take place", asked-len(runs))
		checks = append(checks, checker.Check{Verdict: checker.Inconclusive})
	}
	return &Tally{Runs: runs, Verdict: checker.Overall(checks), Summary: summary + "." + exactness(original.Setting, runs[0].Result.Setting)}
}
