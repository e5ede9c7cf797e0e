// Package exit holds the process exit codes, which are Jepsen's, and marks the
// errors that are the user's input rather than a failure to run.
package exit

import (
	"errors"
	"fmt"
)

// The exit codes of every command.
const (
	Pass         = 0
	Violation    = 1
	Inconclusive = 2
	BadInput     = 254
	CouldNotRun  = 255
)

type badInput struct{ error }

func (b badInput) Unwrap() error { return b.error }

// Bad marks err as caused by an argument or a file of the user's. Nil stays nil.
func Bad(err error) error {
	if err == nil {
		return nil
	}
	return badInput{err}
}

// Badf is Bad with the arguments of fmt.Errorf.
func Badf(format string, args ...any) error { return Bad(fmt.Errorf(format, args...)) }

// Code returns the exit code of a command that ended with err.
func Code(err error) int {
	switch {
	case err == nil:
		return Pass
	case errors.As(err, new(badInput)):
		return BadInput
	default:
		return CouldNotRun
	}
}
