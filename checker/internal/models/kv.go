package models

import (
	"fmt"

	"github.com/faultline-harness/faultline/history"
)

var kv = &Model{
	Name: "kv",
	Init: history.Text(""),
	Operations: []Operation{
		{Name: "get", Role: Read, Adjust: nilIsEmpty},
		{Name: "put", Role: Write, Arguments: 1, Adjust: nilIsEmpty},
		{Name: "append", Role: Append, Arguments: 1, Adjust: requireText},
	},
	Step: stepKV,
}

// nilIsEmpty accepts both ways in which clients report a missing key.
func nilIsEmpty(op *Op) error {
	if op.Role == Read && op.Seen == (history.Value{}) {
		op.Seen = history.Text("")
	}
	if op.Role == Write && op.New == (history.Value{}) {
		op.New = history.Text("")
	}
	return nil
}

func requireText(op *Op) error {
	if _, ok := op.New.Text(); !ok {
		return fmt.Errorf("the value of an append must be a string, not %s", op.New.Brief())
	}
	return nil
}

func stepKV(state history.Value, op *Op) (history.Value, bool) {
	if op.Role != Append {
		return stepRegister(state, op)
	}
	before, ok := state.Text()
	if !ok {
		return state, op.Unknown()
	}
	added, _ := op.New.Text()
	return history.Text(before + added), true
}
