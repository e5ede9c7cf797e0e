package models

import (
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/history"
)

func TestInfer(t *testing.T) {
	for operations, want := range map[string]string{
		"read": "register", "read write": "register", "cas": "cas-register", "read propose": "consensus",
		"release": "mutex", "get put": "kv", "write propose": "", "add": "",
	} {
		got := ""
		if model := Infer(strings.Fields(operations)); model != nil {
			got = model.Name
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", operations, got, want)
		}
	}
}

// The reductions are sound only for a Step that does what each role promises.
func TestStepsKeepThePromisesOfTheirRoles(t *testing.T) {
	values := []history.Value{history.Text("a"), history.Text("b"), history.Text("free"), history.Text("held")}
	for _, model := range All {
		for code, operation := range model.Operations {
			input := values[1]
			if operation.Arguments == 2 {
				input = history.List(values[0], values[1])
			}
			for _, state := range append(values, model.Init) {
				op := Op{Return: 1}
				if err := model.Fill(&op, code, input, values[1]); err != nil {
					t.Fatal(err)
				}
				got, legal := model.Step(state, &op)
				if want, wantLegal := promised(state, &op); op.Role != Opaque && (legal != wantLegal || legal && got != want) {
					t.Errorf("%s, %s in state %s: got %s, %v", model.Name, operation.Name, state, got, legal)
				}
				op.Return = Never
				if _, legal := model.Step(state, &op); !legal {
					t.Errorf("%s refuses an unknown %s in state %s", model.Name, operation.Name, state)
				}
			}
		}
	}
}

func promised(state history.Value, op *Op) (history.Value, bool) {
	switch {
	case op.Role == Write:
		return op.New, true
	case op.Role == Swap:
		return op.New, state == op.Old
	case op.Role == Append:
		before, _ := state.Text()
		added, _ := op.New.Text()
		return history.Text(before + added), true
	case op.Role == Propose && state == history.Value{}:
		state = op.New
	}
	return state, state == op.Seen
}
