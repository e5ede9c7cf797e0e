// Package models holds the sequential objects that histories are held against.
// A model is one file that calls register.
package models

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/text/names"
)

// A Role is a model's promise about what its Step does with an operation. The
// reductions rely on these promises alone.
type Role uint8

// The roles.
const (
	// Opaque promises nothing, so Porcupine gets the key whole.
	Opaque Role = iota
	// Read requires the state to be Seen, and leaves it.
	Read
	// Write makes the state New.
	Write
	// Swap requires the state to be Old, and makes it New.
	Swap
	// Propose makes the state New if it is nil, and then requires it to be Seen.
	Propose
	// Append adds the text New to the text that the state is.
	Append
	// Mismatch requires the state not to be Old, and leaves it. It is what a Swap
	// becomes when it is known to have found something else.
	Mismatch
)

// HasResult reports whether the value of a completion matters.
func (r Role) HasResult() bool { return r == Read || r == Propose || r == Opaque }

// Never is the Return of an operation whose outcome is unknown.
const Never = math.MaxInt32

// An Op is an operation that took effect, or may have.
type Op struct {
	// Call and Return are the positions of the two events in the history.
	Call, Return int32
	Role         Role
	// Assumed keeps the effect of a Swap or Propose and drops its requirement.
	Assumed bool
	// Code is the operation's index in Model.Operations.
	Code           uint8
	Old, New, Seen history.Value
}

// Unknown reports whether op may take effect at any time after its call, or never.
func (op *Op) Unknown() bool { return op.Return == Never }

// An Operation is one value of a history's f.
type Operation struct {
	Name string
	// OtherNames are also taken, in any case and with or without hyphens and underscores.
	OtherNames []string
	// Tries says that the operation may succeed with the value false, and then has no effect.
	Tries bool
	Role  Role
	// Arguments is how many the invocation's value holds: 0, 1, or 2 as a pair.
	// The last becomes New, and the first of two Old.
	Arguments int
	// Adjust, if set, completes an Op or refuses it.
	Adjust func(op *Op) error
}

// Declines reports whether a success with this result had no effect.
func (o *Operation) Declines(result history.Value) bool { return o.Tries && result.String() == "false" }

var separators = strings.NewReplacer("-", "", "_", "")

func (o *Operation) isAlsoCalled(f string) bool {
	return o.OtherNames != nil && slices.Contains(o.OtherNames, separators.Replace(strings.ToLower(f)))
}

// A Model is a deterministic sequential object.
type Model struct {
	Name       string
	Init       history.Value
	Operations []Operation
	// Step returns the state after op, and whether op could have had its result
	// there. An Unknown op has no result, so Step must accept it in every state.
	Step func(state history.Value, op *Op) (history.Value, bool)
}

// All lists the models, by name. Each has a file of its own.
var All = []*Model{casRegister, consensus, kv, mutex, register}

// Named returns a model.
func Named(name string) (*Model, error) {
	var valid []string
	for _, model := range All {
		if model.Name == name {
			return model, nil
		}
		valid = append(valid, model.Name)
	}
	return nil, names.Unknown("model", name, valid)
}

// Infer returns the smallest model that knows all the given operations, or nil.
func Infer(operations []string) *Model {
	var best *Model
	for _, model := range All {
		if slices.ContainsFunc(operations, func(f string) bool { return model.Code(f) < 0 }) {
			continue
		}
		// Of equals, the last by name wins: reads alone are a register's.
		if best == nil || len(model.Operations) <= len(best.Operations) {
			best = model
		}
	}
	return best
}

// StartingAt returns the model with another initial state, which only a model
// that can be written to may have.
func (m *Model) StartingAt(initial history.Value) (*Model, error) {
	if !slices.ContainsFunc(m.Operations, func(o Operation) bool { return o.Role == Write }) {
		return nil, fmt.Errorf("the model %s always starts as %s, and takes no initial value", m.Name, m.Init)
	}
	changed := *m
	changed.Init = initial
	return &changed, nil
}

// Code returns the index of the operation f, or -1.
func (m *Model) Code(f string) int {
	return slices.IndexFunc(m.Operations, func(o Operation) bool { return o.Name == f || o.isAlsoCalled(f) })
}

// OperationNames lists the values of f that the model knows.
func (m *Model) OperationNames() []string {
	list := make([]string, len(m.Operations))
	for i, operation := range m.Operations {
		list[i] = operation.Name
	}
	return list
}
