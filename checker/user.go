package checker

import (
	"iter"

	"github.com/faultline-harness/faultline/history"
)

// A UserCheck is a check that a Go program brings. It is made once a run has ended.
type UserCheck struct {
	// Name is what the result calls it. It must not be the name of another check.
	Name string
	// Judge returns the verdict, and the reason for it in plain words. If it panics, the check is inconclusive.
	Judge func(record Record) (Verdict, string)
}

// A Record is what a run has recorded.
type Record struct {
	// Events yields the history in order, faults included. It can be walked more than once.
	Events iter.Seq[history.Event]
	// Dir is the run's folder. Its plan, its history and its logs are whole.
	Dir string
}
