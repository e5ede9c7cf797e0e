// Package antithesis reads what Antithesis's SDKs write when they run outside its platform: JSON Lines, in the file
// that a variable names. A process writes the first time that each assertion holds, and the first time that it fails.
// An instrumented one also declares all its assertions as it starts.
package antithesis

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
)

const variable = "ANTITHESIS_SDK_LOCAL_OUTPUT"

// The places of the SDK's output in a node's container.
const (
	// Folder is shared with the node's agent, and anyone may write in it.
	Folder   = "/faultline-sdk"
	NodeFile = Folder + "/node.jsonl"
	// CommandFile is for commands that run beside the node, and is not read. Most SDKs empty their file as they start.
	CommandFile = Folder + "/command.jsonl"
)

// WithOutput returns NAME=value entries like env, but with which an SDK writes to file.
func WithOutput(env []string, file string) []string {
	env = slices.DeleteFunc(slices.Clone(env), func(entry string) bool { return strings.HasPrefix(entry, variable+"=") })
	return append(env, variable+"="+file)
}

// An Outcome is what one line says of an assertion.
type Outcome int

// The outcomes.
const (
	// Awaited is an assertion that should be met at some time, and that this line does not meet.
	Awaited Outcome = iota
	Met
	// Failed is an Always that was false, or an Unreachable that was reached.
	Failed
)

// An Assertion is one line of an SDK.
type Assertion struct {
	Outcome Outcome
	// ID is the same in all lines of one assertion. Kind is what the program calls it, such as "Always".
	ID, Kind, Message string
	// Place is "file:line", and Details is JSON. Either may be empty.
	Place, Details string
}

// Output is what some lines say.
type Output struct {
	Assertions []Assertion
	// Unreadable counts the lines that speak of an assertion, but are not the SDK's JSON.
	Unreadable int
}

// noCgo is the assertion with which Go's SDK, from v0.9.0 at least, fails in every program that is built without cgo.
// It is about the build, which the platform needs to be otherwise.
const noCgo = "Go application under test compiled with CGO enabled"

const longestDetails = 1000

// An entry is an assertion as the SDKs write it.
type entry struct {
	ID          string `json:"id"`
	Message     string `json:"message"`
	AssertType  string `json:"assert_type"`
	DisplayType string `json:"display_type"`
	// Hit is false in a declaration. MustHit says that the program should get there at least once.
	Hit       bool `json:"hit"`
	MustHit   bool `json:"must_hit"`
	Condition bool `json:"condition"`
	Location  struct {
		File string `json:"file"`
		Line int    `json:"begin_line"`
	} `json:"location"`
	Details json.RawMessage `json:"details"`
}

// add reads a line. Threads that write a line and its end apart can leave several entries on one.
func (o *Output) add(line []byte) {
	if !bytes.Contains(line, []byte(`"antithesis_assert"`)) {
		return
	}
	// A process that writes on after another has emptied the file leaves a hole.
	decoder := json.NewDecoder(bytes.NewReader(bytes.TrimLeft(line, "\x00")))
	for decoder.More() {
		var message struct {
			Entry *entry `json:"antithesis_assert"`
		}
		if decoder.Decode(&message) != nil {
			o.Unreadable++
			return
		}
		if message.Entry == nil || message.Entry.ID == noCgo {
			continue
		}
		if outcome, matters := message.Entry.outcome(); matters {
			o.Assertions = append(o.Assertions, message.Entry.assertion(outcome))
		}
	}
}

func (e *entry) outcome() (_ Outcome, matters bool) {
	switch {
	case !e.Hit:
		return Awaited, e.MustHit
	case e.AssertType == "always" && !e.Condition, e.AssertType == "reachability" && !e.MustHit:
		return Failed, true
	case e.AssertType == "sometimes" && !e.Condition:
		return Awaited, true
	}
	return Met, true
}

func (e *entry) assertion(outcome Outcome) Assertion {
	a := Assertion{Outcome: outcome, ID: cmp.Or(e.ID, e.Message), Kind: cmp.Or(e.DisplayType, e.AssertType), Message: cmp.Or(e.Message, e.ID)}
	if e.Location.File != "" {
		a.Place = fmt.Sprintf("%s:%d", e.Location.File, e.Location.Line)
	}
	if details := string(e.Details); outcome == Failed && details != "null" && details != "{}" {
		a.Details = fmt.Sprintf("%.*s", longestDetails, details)
	}
	return a
}
