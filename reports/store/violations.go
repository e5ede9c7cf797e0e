package store

import (
	"slices"
	"time"

	"github.com/faultline-harness/faultline/checker"
)

// mostWitnessed bounds the violations that a page shows, and around which the logs are kept.
const mostWitnessed = 6

// A Violation is a check that failed or, if the check names anomalies, one of those.
type Violation struct {
	Check           string
	Anomaly, Detail string
	Witness         *checker.Witness
}

// Witnessed returns the first violations that have a witness.
func (r *Result) Witnessed() []Violation {
	var all []Violation
	for _, check := range r.Checks {
		for _, anomaly := range check.Findings.Forbidden() {
			all = append(all, Violation{check.Name, anomaly.Name, anomaly.Detail, anomaly.Witness})
		}
		if check.Verdict == checker.Violation && check.Findings == nil {
			all = append(all, Violation{Check: check.Name, Witness: check.Witness})
		}
	}
	all = slices.DeleteFunc(all, func(v Violation) bool { return v.Witness == nil || len(v.Witness.Ops) == 0 })
	return all[:min(len(all), mostWitnessed)]
}

// Span returns when a witness's first call began, and when its last one ended.
func Span(witness *checker.Witness) (first, last time.Duration) {
	for i, op := range witness.Ops {
		if i == 0 || time.Duration(op.Time) < first {
			first = time.Duration(op.Time)
		}
		last = max(last, time.Duration(op.Time))
		// A call without an answer shows nothing about linearizability by timing
		// out, but that is just how a call that must return shows that it does not.
		if !op.Unknown || witness.Model == "" {
			last = max(last, time.Duration(op.EndTime))
		}
	}
	return first, last
}
