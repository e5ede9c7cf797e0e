package driver

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/faultline-harness/faultline/history"
)

// expect returns the mark with which a run begins its history, so that the history alone
// says what it is held to. An empty consistency is strict-serializable.
func expect(model, consistency string) history.Event {
	var value history.Value
	spelling, err := json.Marshal(struct {
		Model       string `json:"model"`
		Consistency string `json:"consistency"`
	}{model, cmp.Or(consistency, "strict-serializable")})
	if err = errors.Join(err, value.UnmarshalJSON(spelling)); err != nil {
		panic(fmt.Sprintf("two strings are not JSON: %v", err))
	}
	return history.Expect.Event(value)
}
