package program

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
	"github.com/faultline-harness/faultline/workloads/clients/clientkit"
)

// protocolVersion is the version of the protocol that client programs speak.
const protocolVersion = 1

type request struct {
	ID        int64         `json:"id"`
	F         string        `json:"f"`
	Key       *int64        `json:"key,omitempty"`
	Old       *int64        `json:"old,omitempty"`
	Value     history.Value `json:"value,omitzero"`
	TimeoutMS int64         `json:"timeout_ms,omitempty"`
	*opening

	// The operation and its workload say what the result must look like.
	op       workloads.Op
	workload string
}

type opening struct {
	Protocol int               `json:"protocol"`
	Workload string            `json:"workload"`
	Node     string            `json:"node"`
	Address  string            `json:"address"`
	Ports    map[string]string `json:"ports,omitempty"`
	Nodes    []nodeEntry       `json:"nodes"`
	Options  map[string]string `json:"options"`
}

type nodeEntry struct {
	Name    string            `json:"name"`
	Role    string            `json:"role"`
	Host    string            `json:"host"`
	Aliases []string          `json:"aliases,omitempty"`
	Address string            `json:"address"`
	Ports   map[string]string `json:"ports,omitempty"`
}

func requestFor(workload string, op workloads.Op) request {
	r := request{F: op.F, Key: &op.Key, Value: cmp.Or(op.Arg, history.Int(op.Value)), op: op, workload: workload}
	switch operation := workloads.OperationNamed(op.F); {
	case operation.Argument == workloads.NoValue && (!clientkit.IsCustom(workload) || r.Value == history.Int(0)):
		r.Value = history.Value{}
	case operation.Argument == workloads.Pair:
		r.Old = &op.Old
	case operation.Keyless && !clientkit.IsCustom(workload):
		r.Key = nil
	}
	return r
}

// isOperation reports whether the request is one of the workload's.
func (r request) isOperation() bool { return r.op.F != "" }

type reply struct {
	ID    int64           `json:"id"`
	Type  string          `json:"type"`
	Value json.RawMessage `json:"value"`
	Error string          `json:"error"`
	// Mismatch and Redirect say more about a "fail".
	Mismatch bool    `json:"mismatch"`
	Redirect *string `json:"redirect"`
	// Concurrent, in the reply to "open", says that the program takes many requests at once.
	Concurrent bool `json:"concurrent"`

	value   history.Value
	members []string
}

func parseReply(line []byte, to request) (reply, error) {
	answer, err := decodeReply(line)
	if err == nil {
		err = answer.check(to)
	}
	return answer, err
}

func decodeReply(line []byte) (reply, error) {
	var answer reply
	// Some runtimes begin their output with a byte-order mark.
	if json.Unmarshal(bytes.TrimPrefix(line, []byte("\ufeff")), &answer) != nil {
		return reply{}, errors.New(`is not a reply such as {"id": 1, "type": "ok"}; print anything else to standard error`)
	}
	return answer, nil
}

// check holds the reply against its request, and reads its value. It is strict,
// since a guess at what a program meant could pass for a violation by the system.
func (r *reply) check(to request) error {
	switch {
	case r.ID != to.ID:
		return fmt.Errorf(`lacks the request's "id", %d`, to.ID)
	case r.Type != "ok" && r.Type != "fail" && r.Type != "info":
		return errors.New(`lacks a "type" of "ok", "fail" or "info"`)
	case r.Type != "fail" && (r.Mismatch || r.Redirect != nil):
		return errors.New(`has "mismatch" or "redirect", which go only with the type "fail"`)
	case r.Mismatch && r.Redirect != nil:
		return errors.New(`has both "mismatch" and "redirect"`)
	case r.Type != "ok":
		return nil
	case r.Error != "":
		return errors.New(`is "ok" and has an "error" too`)
	case to.isOperation() && clientkit.IsCustom(to.workload): // its names mean what the user's model says
	case (to.F == workloads.CAS || to.F == workloads.Transfer) && string(r.Value) == "false":
		return fmt.Errorf(`is "ok" with the value false; a %s that changed nothing has the type "fail"`, to.F)
	case to.F == listMembers:
		if json.Unmarshal(r.Value, &r.members) != nil {
			return errors.New(`lacks a "value" that is a list of nodes' names`)
		}
		return nil
	case to.F == removeMember || to.F == addMember:
		return nil
	case to.F == "leader":
		var name string
		if json.Unmarshal(r.Value, &name) != nil {
			return errors.New(`lacks a "value" that is a node's name, or null`)
		}
		r.value = history.Text(name)
		return nil
	}
	var err error
	if r.value, err = clientkit.ParseResult(to.workload, to.op, r.Value); err != nil {
		return fmt.Errorf(`lacks a "value" that is %w`, err)
	}
	return nil
}

// err returns the outcome that the program declared.
func (r reply) err() error {
	err := fmt.Errorf("%.500s", cmp.Or(r.Error, "the client program gave no reason"))
	switch {
	case r.Type == "ok":
		return nil
	case r.Type == "info":
		return err
	case r.Redirect != nil:
		return workloads.Redirect(*r.Redirect)
	case r.Mismatch || r.Error == "mismatch":
		return workloads.Mismatch(errors.New(cmp.Or(r.Error, "mismatch")))
	default:
		return workloads.Definite(err)
	}
}
