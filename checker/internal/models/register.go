package models

import "github.com/faultline-harness/faultline/history"

var (
	register    = &Model{Name: "register", Operations: []Operation{read, write}, Step: stepRegister}
	casRegister = &Model{Name: "cas-register", Operations: []Operation{read, write, cas}, Step: stepRegister}

	read  = Operation{Name: "read", Role: Read}
	write = Operation{Name: "write", Role: Write, Arguments: 1}
	cas   = Operation{Name: "cas", Role: Swap, Arguments: 2}
)

func stepRegister(state history.Value, op *Op) (history.Value, bool) {
	switch {
	case op.Role == Read:
		return state, op.Unknown() || state == op.Seen
	case op.Role == Mismatch:
		return state, state != op.Old
	case op.Role == Write || op.Assumed || state == op.Old:
		return op.New, true
	}
	return state, op.Unknown()
}
