package plan

import (
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/faultline-harness/faultline/history"
)

// A Call is one operation of the plan's workload.
type Call struct {
	Node  string `json:"node"`
	F     string `json:"f"`
	Key   int64  `json:"key"`
	Value int64  `json:"value"`
	// Old is the value that a cas expects.
	Old int64 `json:"old,omitzero"`
	// Arg stands in for Value where the argument is not a whole number. A plan's
	// file has either under "value".
	Arg history.Value `json:"arg,omitzero"`
}

// filedCall is a Call as a plan's file has it.
type filedCall struct {
	Node  string        `json:"node"`
	F     string        `json:"f"`
	Key   int64         `json:"key"`
	Value history.Value `json:"value"`
	Old   int64         `json:"old,omitzero"`
}

func marshalCall(encoder *jsontext.Encoder, c *Call) error {
	filed := filedCall{c.Node, c.F, c.Key, c.Arg, c.Old}
	if c.Arg == (history.Value{}) {
		filed.Value = history.Int(c.Value)
	}
	return json.MarshalEncode(encoder, filed)
}

func unmarshalCall(decoder *jsontext.Decoder, c *Call) error {
	var filed filedCall
	err := json.UnmarshalDecode(decoder, &filed)
	*c = Call{Node: filed.Node, F: filed.F, Key: filed.Key, Old: filed.Old}
	if number, ok := filed.Value.Int(); ok {
		c.Value = number
	} else {
		c.Arg = filed.Value
	}
	return err
}
