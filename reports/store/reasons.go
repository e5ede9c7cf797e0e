package store

import "github.com/faultline-harness/faultline/checker"

// HarnessCheck names the check that a run was carried out and recorded whole.
const HarnessCheck = "harness"

// IsReason reports whether a check is a reason for a verdict other than pass. In a run that was
// stopped at a step as asked, all that is inconclusive follows from that, which the check harness tells.
func (r *Result) IsReason(check checker.Check) bool {
	if r.Verdict == checker.Inconclusive && r.Setting != nil && r.Setting.Held && check.Name != HarnessCheck {
		return false
	}
	return check.Verdict == r.Verdict && check.Verdict != checker.Pass
}

// Reasons returns the checks that are a reason for the verdict.
func (r *Result) Reasons() (reasons []checker.Check) {
	for _, check := range r.Checks {
		if r.IsReason(check) {
			reasons = append(reasons, check)
		}
	}
	return reasons
}
