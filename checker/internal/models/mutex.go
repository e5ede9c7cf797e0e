package models

import "github.com/faultline-harness/faultline/history"

// A mutex is a register that is only ever swapped between two states. As in
// Knossos, any process may release it.
var mutex = &Model{
	Name: "mutex",
	Init: free,
	Operations: []Operation{
		swap("acquire", free, held, "lock", "trylock", "tryacquire", "acquirelock"),
		swap("release", held, free, "unlock", "releaselock"),
	},
	Step: stepRegister,
}

var free, held = history.Text("free"), history.Text("held")

func swap(name string, from, to history.Value, otherNames ...string) Operation {
	return Operation{Name: name, OtherNames: append(otherNames, name), Tries: true, Role: Swap, Adjust: func(op *Op) error {
		op.Old, op.New = from, to
		return nil
	}}
}
