package checker

import (
	"fmt"
	"maps"
	"slices"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/exit"
)

// bytesPerOpenCall is the memory that a call takes until it ends, besides its text.
// bytesPerOperation is the same for each f.
const (
	bytesPerOpenCall  = 300
	bytesPerOperation = 800
)

// A call is an invocation and, once it has come, its completion.
type call struct {
	invocation history.Event
	completion *history.Event
	// began and ended are the positions of the two events, from 1.
	began, ended int
	// f is the index of the invocation's F in intake.operations.
	f int
	// firstOfItsKind says that no earlier call had this F.
	firstOfItsKind bool
	// bare says that the history has only the completion.
	bare bool
	// drain is set for a dequeue that a drain makes. Some of Jepsen's suites record both, under one process.
	drain *call
}

// outcome is Info for a call that never ended.
func (c *call) outcome() history.Type {
	if c.completion == nil {
		return history.Info
	}
	return c.completion.Type
}

// node names the node that ended the call, which after a redirect is not the one that was asked.
func (c *call) node() string {
	if c.completion != nil && c.completion.Node != "" {
		return c.completion.Node
	}
	return c.invocation.Node
}

func (c *call) errorText() string {
	if c.outcome() == history.OK || c.completion == nil {
		return ""
	}
	return c.completion.Error
}

func (c *call) mismatched() bool {
	return c.outcome() == history.Fail && c.completion.Cause() == history.Mismatch
}

// op returns the call as a witness shows it.
func (c *call) op() Op {
	op := Op{
		Process: c.invocation.Process, Node: c.node(), F: c.invocation.F, Input: c.invocation.Value,
		Unknown: c.outcome() == history.Info, Event: c.began, Line: c.invocation.Line, Time: int64(c.invocation.Time),
	}
	if c.completion != nil {
		op.EndEvent, op.EndLine, op.EndTime = c.ended, c.completion.Line, int64(c.completion.Time)
	}
	if c.outcome() == history.OK {
		op.Output = c.completion.Value
	}
	return op
}

// An intake pairs events into calls, and refuses those that do not pair.
type intake struct {
	name string
	// operations lists each f so far.
	operations []string
	open       map[history.Process]*call
	reuse      []*call
	// abandoned holds the dequeues that were open when their drain ended.
	abandoned []*call
	events    int
	// held is the memory of the operations and the calls. A call that has ended keeps its invocation until it is reused.
	held int64
}

func (in *intake) bad(line int, format string, args ...any) error {
	return exit.Badf("%s:%d: %w", in.name, line, fmt.Errorf(format, args...))
}

func (in *intake) uninvoked(completion *history.Event) error {
	return in.bad(completion.Line, "a completion (%s %q) without an invocation by process %d; "+
		"is the start of the history missing?", completion.Type, completion.F, completion.Process)
}

// invoke opens a call.
func (in *intake) invoke(event *history.Event) (*call, error) {
	earlier := in.open[event.Process]
	if earlier != nil && (earlier.invocation.F != "drain" || event.F != "dequeue") {
		return nil, in.bad(event.Line, "process %d invokes again while its operation of line %d is open; "+
			"a process makes one call at a time", event.Process, earlier.invocation.Line)
	}
	var c *call
	if n := len(in.reuse); n > 0 {
		c, in.reuse = in.reuse[n-1], in.reuse[:n-1]
	} else {
		c = new(call)
		in.held += bytesPerOpenCall
	}
	in.held += int64(event.Size() - c.invocation.Size())
	*c = call{invocation: *event, began: in.events, f: slices.Index(in.operations, event.F), drain: earlier}
	if c.f < 0 {
		c.f, c.firstOfItsKind = len(in.operations), true
		in.operations = append(in.operations, event.F)
		in.held += bytesPerOperation + int64(len(event.F))
	}
	in.open[event.Process] = c
	return c, nil
}

// complete closes a call, which is valid until the next is opened.
func (in *intake) complete(event *history.Event) (*call, error) {
	c := in.open[event.Process]
	if c != nil && c.drain != nil && event.F == "drain" {
		dequeue := c
		c, dequeue.drain = dequeue.drain, nil
		in.abandoned = append(in.abandoned, dequeue)
	}
	switch {
	case event.Type < history.Invoke || event.Type > history.Info:
		return nil, in.bad(event.Line, "the event has no type")
	case c == nil:
		return nil, in.uninvoked(event)
	case event.F != c.invocation.F:
		return nil, in.bad(event.Line, "process %d completes %q, but on line %d it invoked %q",
			event.Process, event.F, c.invocation.Line, c.invocation.F)
	case event.Key != c.invocation.Key && event.Key != history.Value{}:
		return nil, in.bad(event.Line, "process %d completes on key %s, but on line %d it invoked on key %s",
			event.Process, event.Key.Brief(), c.invocation.Line, c.invocation.Key.Brief())
	}
	delete(in.open, event.Process)
	if c.drain != nil {
		in.open[event.Process] = c.drain
	}
	in.reuse = append(in.reuse, c)
	c.completion, c.ended = event, in.events
	return c, nil
}

// takeUnended returns the calls that are still open, in order, and forgets them.
func (in *intake) takeUnended() []*call {
	calls := in.abandoned
	for c := range maps.Values(in.open) {
		calls = append(calls, c)
		if c.drain != nil {
			calls = append(calls, c.drain)
		}
	}
	slices.SortFunc(calls, func(a, b *call) int { return a.began - b.began })
	in.open, in.reuse, in.abandoned = nil, nil, nil
	return calls
}
