package run

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/reports/store"
)

// makeUserChecks makes the checks of a Go program on the run in dir.
func makeUserChecks(dir string, users []checker.UserCheck) (checks []checker.Check) {
	for _, user := range users {
		verdict, detail, err := askUserCheck(dir, user)
		if err != nil {
			verdict, detail = checker.Inconclusive, err.Error()
		}
		checks = append(checks, checker.Check{Name: user.Name, Verdict: verdict, Detail: detail, User: true})
	}
	return checks
}

// askUserCheck returns an error if the check's answer cannot be believed.
func askUserCheck(dir string, user checker.UserCheck) (verdict checker.Verdict, detail string, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the check panicked: %v", cause)
		}
	}()
	var unread error
	events := func(yield func(history.Event) bool) {
		if err := walkHistory(filepath.Join(dir, store.HistoryFile), yield); err != nil {
			unread = err
		}
	}
	verdict, detail = user.Judge(checker.Record{Events: events, Dir: dir})
	switch {
	case unread != nil:
		err = fmt.Errorf("the check did not see the whole history: %w", unread)
	case !slices.Contains([]checker.Verdict{checker.Pass, checker.Violation, checker.Inconclusive}, verdict):
		err = fmt.Errorf("the check returned %q, which is no verdict", verdict)
	}
	return verdict, detail, err
}

func walkHistory(path string, yield func(history.Event) bool) error {
	reader, err := history.Open(path)
	if err != nil {
		return err
	}
	defer reader.Close()
	for {
		event, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil || !yield(event) {
			return err
		}
	}
}
