package store

import "github.com/faultline-harness/faultline/checker"

// ExplainedDeaths tells of the nodes that ended by themselves without ruling out a pass. It is empty if none did.
func (r *Result) ExplainedDeaths() string {
	for _, check := range r.Checks {
		if check.Name == "nodes" && check.Verdict == checker.Pass && check.Detail != checker.NoDeaths {
			return check.Detail
		}
	}
	return ""
}
