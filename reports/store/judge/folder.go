package judge

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/paths"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

// runChecks are made by a run from what only it could see.
var runChecks = []string{"faults", "clients", "nodes", "restart", checker.Assertions, store.HarnessCheck, checker.Hunt}

// historyNames lists what may hold a folder's history, the most exact first.
var historyNames = []string{store.HistoryFile, "history.edn", "history.json", "history.txt", "jepsen.log"}

func (r reading) path(ctx context.Context, path string, options checker.Options) (*store.Result, error) {
	path = history.Locate(path)
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, exit.Badf("%w; name a history file, a run's folder, or - for standard input", err)
	case info.IsDir():
		return r.run(ctx, path, options)
	case strings.HasPrefix(filepath.Base(path), store.HistoryFile):
		recorded, _ := store.ReadResult(filepath.Dir(path)) // only the file was asked about
		r.mismatches = trustIn(filepath.Dir(path), recorded)
		return r.fileOfRun(ctx, path, recorded, options)
	}
	return r.foreignFile(ctx, path, options)
}

// Run judges the history in a folder again, as a run of the folder's plan would.
// From result.json it keeps what a history cannot tell: the checks faults, nodes,
// restart, assertions and harness, the evidence and the setting. Plan and result may be absent,
// but a run with a plan and no result did not finish, and is no pass.
func Run(ctx context.Context, dir string, options checker.Options) (*store.Result, error) {
	return reading{}.run(ctx, dir, options)
}

func (r reading) run(ctx context.Context, dir string, options checker.Options) (*store.Result, error) {
	path, err := FindHistory(dir)
	if err != nil && store.Unfinished(dir) != "" { // before its first call
		return r.fileOfRun(ctx, filepath.Join(dir, store.HistoryFile), nil, options)
	}
	if err != nil {
		return nil, err
	}
	if !strings.HasPrefix(filepath.Base(path), store.HistoryFile) {
		return r.foreignFile(ctx, fullestBeside(path), options)
	}
	dir = filepath.Dir(path)
	recorded, err := store.ReadResult(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	if planPath := filepath.Join(dir, store.PlanFile); paths.Exists(planPath) {
		p, err := plan.Read(planPath, nemesis.CheckRecorded)
		if err != nil {
			return nil, err
		}
		own := ForPlan(p)
		options.Model, options.Enough = cmp.Or(options.Model, own.Model), own.Enough
		options.Properties, options.Hints = slices.Concat(options.Properties, own.Properties), false
	}
	if recorded == nil {
		return r.fileOfRun(ctx, path, nil, options)
	}
	r.order = cmp.Or(r.order, Order(recorded.Order))
	r.mismatches = trustIn(dir, recorded)
	// A model that was written in Go is not at hand, so its check stays as it is.
	keepsModel := options.Custom == nil && options.Model == "" &&
		slices.ContainsFunc(recorded.Checks, func(check checker.Check) bool { return check.Custom != "" })
	if keepsModel {
		options.Model = checker.NoModel
	}
	for _, check := range recorded.Checks {
		options.Initial = cmp.Or(options.Initial, check.Initial)
		options.IgnoreNilReads = options.IgnoreNilReads || check.IgnoreNilReads
		// The model and the level may have been chosen by flags.
		if check.Findings != nil && (options.Model == "" || options.Model == check.Name) {
			// The history has the models of a mix, and a check of registers is named for its level.
			if check.Workload == "" && slices.Contains(checker.Models(), check.Name) {
				options.Model = check.Name
			}
			options.Consistency = cmp.Or(options.Consistency, check.Findings.Consistency)
			options.Delivery = cmp.Or(options.Delivery, check.Findings.Delivery)
			options.Overdraft = options.Overdraft || check.Findings.Overdraft
		}
	}
	result, err := r.file(ctx, path, options)
	if err != nil {
		return nil, err
	}
	for _, check := range recorded.Checks {
		if slices.Contains(runChecks, check.Name) || check.User || keepsModel && check.Custom != "" {
			result.Checks = append(result.Checks, check)
		}
	}
	result.Verdict = checker.Overall(result.Checks)
	result.Reproduce, result.Evidence, result.Setting = recorded.Reproduce, recorded.Evidence, recorded.Setting
	result.Traffic = recorded.Traffic
	if recorded.Faults != nil {
		result.Faults = recorded.Faults
	}
	return result, nil
}

// FindHistory returns the file that holds a folder's history, gzipped or not. In
// a Jepsen store it follows "latest", or else the only folder there is.
func FindHistory(dir string) (string, error) {
	// A store nests as store/TEST/TIME.
	const maxDepth = 3
	for at, depth := dir, 0; depth < maxDepth; depth++ {
		for _, name := range historyNames {
			if path := history.Locate(filepath.Join(at, name)); paths.Exists(path) {
				return path, nil
			}
		}
		inner := subfolders(at)
		if slices.Contains(inner, "latest") {
			inner = []string{"latest"}
		}
		if len(inner) > 1 {
			return "", exit.Badf("%s holds no history but %d folders; name one, such as %s",
				at, len(inner), filepath.Join(at, inner[len(inner)-1]))
		}
		if len(inner) == 0 {
			break
		}
		at = filepath.Join(at, inner[0])
	}
	return "", exit.Badf("%s holds none of %s; name the history's file", dir, strings.Join(historyNames, ", "))
}

func subfolders(dir string) (names []string) {
	entries, _ := os.ReadDir(dir) // a folder that cannot be listed holds no history for us
	for _, entry := range entries {
		if info, err := os.Stat(filepath.Join(dir, entry.Name())); err == nil && info.IsDir() {
			names = append(names, entry.Name())
		}
	}
	return names
}
