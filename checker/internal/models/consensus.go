package models

import (
	"errors"

	"github.com/faultline-harness/faultline/history"
)

var consensus = &Model{
	Name: "consensus",
	Operations: []Operation{
		{Name: "propose", Role: Propose, Arguments: 1, Adjust: refuseNil},
		{Name: "read", Role: Read},
	},
	Step: stepConsensus,
}

func refuseNil(op *Op) error {
	if op.New == (history.Value{}) {
		return errors.New("a propose needs a value other than nil, which stands for undecided")
	}
	return nil
}

func stepConsensus(state history.Value, op *Op) (history.Value, bool) {
	if op.Role == Propose && state == (history.Value{}) {
		state = op.New
	}
	return state, op.Unknown() || op.Assumed || state == op.Seen
}
