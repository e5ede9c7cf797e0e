package wire

import (
	"errors"
	"fmt"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

// RequestFor returns the call that asks a replica for an operation. It has no ID yet.
func RequestFor(op workloads.Op) (Call, error) {
	switch op.F {
	case workloads.Propose:
		return Call{Kind: Propose, Key: op.Key, Value: op.Value}, nil
	case workloads.Read:
		return Call{Kind: Read, Key: op.Key}, nil
	case workloads.Write:
		return Call{Kind: Write, Key: op.Key, Value: op.Value}, nil
	case workloads.CAS:
		return Call{Kind: CAS, Key: op.Key, Value: op.Value, Old: op.Old}, nil
	}
	return Call{}, workloads.Definite(fmt.Errorf("a replica can propose, read, write and cas, but not %q", op.F))
}

var (
	errBusy        = errors.New("the replica has too many calls waiting")
	errUnsupported = workloads.Definite(errors.New("this protocol can only propose"))
	errMismatch    = workloads.Mismatch(errors.New("the register holds another value"))
)

// Result returns what a reply says of the operation that was asked for, as a workloads.Client does.
func (c Call) Result(f string) (history.Value, error) {
	switch {
	case c.Kind == Busy:
		return history.Value{}, errBusy
	case c.Kind == Unsupported:
		return history.Value{}, errUnsupported
	case c.Kind == No && f == workloads.CAS:
		return history.Value{}, errMismatch
	case c.Kind == Propose || c.Kind == Read:
		return history.Int(c.Value), nil
	}
	return history.Value{}, nil
}
