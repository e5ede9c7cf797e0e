package bundle

import (
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"path"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/reports/store/judge"
)

// checkExpansion holds each gzipped history to the limit too, before the judge
// reads it. Like the judge, it goes by content and not by name.
func (u *unpacker) checkExpansion(ctx context.Context) error {
	for _, file := range u.files {
		if !strings.HasPrefix(path.Base(file.Path), store.HistoryFile) {
			continue
		}
		size, err := u.expandedSize(ctx, file.Path)
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case err != nil:
			return exit.Badf("%s is damaged: %w", file.Path, err)
		case size >= u.limit:
			return u.tooLarge("in " + file.Path)
		}
	}
	return nil
}

// expandedSize returns zero for a file that is not gzipped, and at most the limit.
func (u *unpacker) expandedSize(ctx context.Context, name string) (int64, error) {
	file, err := u.root.Open(name)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	if unzipped, notGzip := gzip.NewReader(file); notGzip == nil {
		return io.Copy(io.Discard, io.LimitReader(interruptible{ctx, unzipped}, u.limit))
	}
	return 0, nil
}

// judgeAgain passes if the history in dir comes to the result that is stored there.
// A result of an earlier release was judged by other rules, so a verdict that differs is outdated and not false.
func judgeAgain(ctx context.Context, dir string, timeout time.Duration) (check checker.Check, outdated bool) {
	if store.HistoryName(dir) == "" {
		return checker.Check{Verdict: checker.Inconclusive, Detail: "it has a result, but no history"}, false
	}
	recorded, err := store.ReadResult(dir)
	if err != nil {
		return checker.Check{Verdict: checker.Inconclusive, Detail: err.Error()}, false
	}
	options := checker.Options{Timeout: timeout}
	for _, check := range recorded.Checks {
		if check.Witness != nil && check.Witness.Model != "" && check.Workload == "" {
			options.Model = check.Witness.Model // it may have been chosen, and not inferred
		}
	}
	fresh, err := judge.Run(ctx, dir, options)
	if err != nil {
		return checker.Check{Verdict: checker.Inconclusive, Detail: "its history cannot be judged: " + err.Error()}, false
	}
	if contradiction := contradictionIn(recorded, fresh); contradiction != "" {
		return checker.Check{Verdict: checker.Violation, Detail: contradiction}, false
	}
	differences := compare(recorded, fresh)
	if len(differences) == 0 {
		return checker.Check{Verdict: checker.Pass}, false
	}
	var details []string
	for _, difference := range differences {
		details = append(details, difference.Detail)
	}
	check = checker.Check{Verdict: checker.Overall(differences), Detail: strings.Join(details, "; ")}
	if recorded.Format == store.ResultFormat {
		return check, false
	}
	detail := fmt.Sprintf("its release said %s, and today's rules say %s: %s", recorded.Verdict, fresh.Verdict, check.Detail)
	return checker.Check{Verdict: checker.Inconclusive, Detail: detail}, true
}

// contradictionIn says what is wrong with a result by the rules of any release, if anything is.
func contradictionIn(recorded, fresh *store.Result) string {
	if sum := checker.Overall(recorded.Checks); sum != recorded.Verdict {
		return fmt.Sprintf("it is on record as %s, but its own checks come to %s", recorded.Verdict, sum)
	}
	// A judge that stops early has not counted everything.
	if recorded.Verdict == checker.Pass && fresh.Verdict == checker.Pass && recorded.Ops != fresh.Ops {
		return fmt.Sprintf("it has %d ok, %d failed and %d unknown calls on record, but its history has %d, %d and %d",
			recorded.Ops.OK, recorded.Ops.Fail, recorded.Ops.Info, fresh.Ops.OK, fresh.Ops.Fail, fresh.Ops.Info)
	}
	return ""
}

// compare lists how the checks in two results of one history differ. A check may run out of time
// on one machine and not on another, so that is a doubt and no contradiction.
func compare(recorded, fresh *store.Result) []checker.Check {
	const changed = "%s is on record as %s, but is now %s: %s"
	var differences []checker.Check
	differ := func(verdict checker.Verdict, format string, args ...any) {
		differences = append(differences, checker.Check{Verdict: verdict, Detail: fmt.Sprintf(format, args...)})
	}
	for _, now := range fresh.Checks {
		switch before := verdictOf(recorded, now); {
		case before == now.Verdict:
		case before == "" && now.Verdict == checker.Pass: // a check that is newer than the run
		case before == "":
			differ(now.Verdict, "%s is not on record, but is now %s: %s", now.Name, now.Verdict, now.Detail)
		case now.Verdict == checker.Inconclusive || before == checker.Inconclusive && now.Verdict == checker.Pass:
			differ(checker.Inconclusive, changed, now.Name, before, now.Verdict, now.Detail)
		default:
			differ(checker.Violation, changed, now.Name, before, now.Verdict, now.Detail)
		}
	}
	for _, before := range recorded.Checks {
		if verdictOf(fresh, before) == "" {
			differ(checker.Inconclusive, "%s is on record, but this harness makes no such check of the history", before.Name)
		}
	}
	return differences
}

func verdictOf(result *store.Result, other checker.Check) checker.Verdict {
	for _, check := range result.Checks {
		if check.Same(other) {
			return check.Verdict
		}
	}
	return ""
}
