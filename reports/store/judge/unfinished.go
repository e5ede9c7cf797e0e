package judge

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/reports/store"
)

// cutShort returns a check that rules out a pass, if the run in dir was not recorded whole. Its result may be nil.
func cutShort(dir string, recorded *store.Result) (check checker.Check, isCut bool) {
	if recorded != nil {
		i := slices.IndexFunc(recorded.Checks, func(c checker.Check) bool { return c.Name == store.HarnessCheck && c.Verdict != checker.Pass })
		if i < 0 {
			return check, false
		}
		return recorded.Checks[i], true
	}
	cause := store.Unfinished(dir)
	detail := fmt.Sprintf("the run did not finish, since it has no %s: %s. Only what it recorded was judged", store.ResultFile, cause)
	return checker.Check{Name: store.HarnessCheck, Verdict: checker.Inconclusive, Detail: detail}, cause != ""
}

// fileOfRun judges the history at path, which is no pass if it is that of a run that was cut short. A violation stands,
// since a history is written in order and without gaps. The run's result may be nil.
func (r reading) fileOfRun(ctx context.Context, path string, recorded *store.Result, options checker.Options) (*store.Result, error) {
	check, isCut := cutShort(filepath.Dir(path), recorded)
	if !isCut {
		return r.file(ctx, path, options)
	}
	result := &store.Result{Format: store.ResultFormat}
	if info, err := os.Stat(path); err == nil && info.Size() > 0 {
		if result, err = r.file(ctx, path, options); err != nil {
			return nil, err
		}
	}
	// It comes first, since it is the cause of whatever else is inconclusive.
	result.Checks = slices.Insert(result.Checks, 0, check)
	result.Verdict = checker.Overall(result.Checks)
	return result, nil
}
