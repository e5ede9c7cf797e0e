package setup

import (
	"fmt"
	"slices"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/text/names"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/reports/store/judge"
	"github.com/faultline-harness/faultline/systems"
)

// validateChecks keeps names apart, since shrink, replay and verify find a check by its name.
func validateChecks(checks []checker.UserCheck) error {
	taken := judge.CheckNames()
	for _, check := range checks {
		switch {
		case !names.IsPlain(check.Name):
			return exit.Badf("a check needs a Name of %s, and not %q", names.Plain, check.Name)
		case slices.Contains(taken, check.Name):
			return exit.Badf("there is another check called %s; give yours another Name", check.Name)
		case check.Judge == nil:
			return exit.Badf("the check %s needs Judge", check.Name)
		}
		taken = append(taken, check.Name)
	}
	return nil
}

// noteMissingChecks notes the users' checks that the run in dir had, and s lacks. It refuses to go without one
// that was violated, since the run would then pass with its bug still there.
func noteMissingChecks(dir string, s *systems.Subject) (*systems.Subject, error) {
	recorded, err := store.ReadResult(dir)
	if err != nil {
		return s, nil //nolint:nilerr // a plan can be run without its result
	}
	for _, check := range recorded.Checks {
		isGiven := slices.ContainsFunc(s.Asked.Checks, func(given checker.UserCheck) bool { return given.Name == check.Name })
		switch {
		case !check.User || isGiven:
		case check.Verdict == checker.Violation:
			return nil, exit.Badf("%s violates %s, a check that was written in Go; run it from Go, with that among Config.Checks",
				dir, check.Name)
		default:
			s = s.WithNote(fmt.Sprintf("the original run had the check %s, which was written in Go, and this has not", check.Name))
		}
	}
	return s, nil
}
