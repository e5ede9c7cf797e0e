// Package expect is the value of the mark history.Expect, for the driver that writes it and the checker that reads it.
// With that mark, a history alone says what it is held to.
package expect

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/faultline-harness/faultline/history"
)

// Strict is the consistency of a run that names none.
const Strict = "strict-serializable"

// A Value names a model of the checker, and a consistency.
type Value struct {
	Model       string `json:"model"`
	Consistency string `json:"consistency"`
}

// Mark returns the event with which a run begins its history. An empty consistency is Strict.
func Mark(model, consistency string) history.Event {
	var value history.Value
	spelling, err := json.Marshal(Value{Model: model, Consistency: cmp.Or(consistency, Strict)})
	if err = errors.Join(err, value.UnmarshalJSON(spelling)); err != nil {
		panic(fmt.Sprintf("two strings are not JSON: %v", err))
	}
	return history.Expect.Event(value)
}
