// Package queue checks that whatever goes into a queue comes out, and nothing else.
// It asks for no order.
package queue

import (
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/checker/internal/anomaly"
	"github.com/faultline-harness/faultline/history"
)

// A callID is an index into checker.calls. Zero is no call.
type callID int32

// A message is one value, which may be enqueued any number of times.
type message struct {
	id anomaly.ID
	// possible counts the enqueues that did not fail, the acknowledged ones among them.
	possible, acknowledged, delivered int32
	// firstTried is the position at which the first of the possible enqueues began.
	firstTried int32
	// enqueue is the last acknowledged one, or else an unknown one, or else a failed one.
	enqueue                     callID
	firstDelivery, lastDelivery callID
}

// An object is one queue.
type object struct {
	index    map[anomaly.ID]int32
	messages []message
	// Of the calls that began last: a drain that succeeded, a dequeue that found
	// nothing, and a dequeue that found a message.
	lastDrain, lastEmpty, lastTaken callID
	// Each of these may have taken messages unseen: a dequeue one, and a drain any number.
	unknownDequeues []callID
	unknownDrains   int
}

type checker struct {
	options anomaly.Options
	ids     anomaly.IDs
	objects anomaly.Objects[object]
	calls   []anomaly.Stamp
	// drains says that the history has drain calls, so that a dequeue does not stand for one.
	drains bool
	// listMessages says that some enqueue was of a list. Otherwise, in another tool's history,
	// a dequeue of a list is one of several messages.
	listMessages bool
	// batches says that such a dequeue came, so that one with an unknown outcome may have taken any number.
	batches bool
	// early holds the dequeues that ended before any enqueue did, which cannot tell that yet.
	early    []anomaly.Call
	enqueued bool

	messages int
	buffer   []history.Value
}

// New returns the checker of one history, of the calls enqueue, dequeue and drain.
func New(options anomaly.Options) anomaly.Checker {
	return &checker{options: options, calls: make([]anomaly.Stamp, 1)}
}

func (c *checker) Bytes() int64 {
	const bytesPerMessage, bytesPerKey, bytesPerEarlyCall = 80, 400, 300
	return c.ids.Bytes() + int64(len(c.calls)*anomaly.StampBytes+c.messages*bytesPerMessage+
		len(c.objects.Keys)*bytesPerKey+len(c.early)*bytesPerEarlyCall)
}

func (c *checker) Add(call *anomaly.Call) error {
	if call.F == "enqueue" {
		_, isList := call.Input.AppendItems(c.buffer[:0])
		c.listMessages = c.listMessages || isList
		c.takeEarly()
	} else if call.F == "dequeue" && !c.enqueued && call.Outcome == history.OK && call.Output != (history.Value{}) {
		c.early = append(c.early, *call)
		return nil
	}
	o, id := c.objects.Of(call.Key), callID(len(c.calls))
	c.calls = append(c.calls, call.Stamp)
	switch call.F {
	case "enqueue":
		c.enqueue(o, id, call)
	case "dequeue":
		c.dequeue(o, id, call)
	default:
		return c.drain(o, id, call)
	}
	return nil
}

func (c *checker) takeEarly() {
	early := c.early
	c.enqueued, c.early = true, nil
	for i := range early {
		c.calls = append(c.calls, early[i].Stamp)
		c.dequeue(c.objects.Of(early[i].Key), callID(len(c.calls)-1), &early[i])
	}
}

func (c *checker) messageOf(o *object, value history.Value) *message {
	id := c.ids.Of(value)
	index, found := o.index[id]
	if !found {
		if o.index == nil {
			o.index = map[anomaly.ID]int32{}
		}
		index = int32(len(o.messages))
		o.index[id] = index
		o.messages = append(o.messages, message{id: id})
		c.messages++
	}
	return &o.messages[index]
}

func (c *checker) enqueue(o *object, id callID, call *anomaly.Call) {
	m := c.messageOf(o, call.Input)
	if call.Outcome == history.Fail {
		if m.enqueue == 0 {
			m.enqueue = id
		}
		return
	}
	m.possible++
	if m.firstTried == 0 || call.Begin.Position < m.firstTried {
		m.firstTried = call.Begin.Position
	}
	if call.Outcome == history.OK {
		m.acknowledged++
		m.enqueue = id
	} else if m.acknowledged == 0 {
		m.enqueue = id
	}
}

func (c *checker) dequeue(o *object, id callID, call *anomaly.Call) {
	var isBatch bool
	if c.buffer, isBatch = call.Output.AppendItems(c.buffer[:0]); !isBatch || c.listMessages || c.options.Run {
		c.buffer = append(c.buffer[:0], call.Output)
	} else if call.Outcome == history.OK {
		c.batches = true
	}
	switch {
	case call.Outcome == history.Info:
		o.unknownDequeues = append(o.unknownDequeues, id)
	case foundEmpty(call), call.Outcome == history.OK && len(c.buffer) == 0:
		o.lastEmpty = c.laterBegun(o.lastEmpty, id)
	case call.Outcome == history.OK:
		o.lastTaken = c.laterBegun(o.lastTaken, id)
		for _, value := range c.buffer {
			c.deliver(o, id, value)
		}
	}
}

// foundEmpty knows our own way to say so, an ok without a message, and the ways of Jepsen's suites.
func foundEmpty(call *anomaly.Call) bool {
	if call.Outcome == history.OK {
		return call.Output == history.Value{}
	}
	reason, _ := call.Output.Text()
	return slices.ContainsFunc([]string{reason, call.Error}, func(word string) bool {
		word = strings.TrimPrefix(word, ":")
		return word == "empty" || word == "exhausted"
	})
}

func (c *checker) drain(o *object, id callID, call *anomaly.Call) error {
	c.drains = true
	var isList bool
	c.buffer, isList = anomaly.Elements(c.buffer, call.Output)
	switch _, isWord := call.Output.Text(); {
	case call.Outcome == history.Fail:
		return nil
	case call.Outcome == history.Info:
		o.unknownDrains++
	case !isList && !isWord: // a word, such as :exhausted, says that nothing was left
		return anomaly.Malformedf(call.End, "a drain returns a list of messages, not %s", call.Output.Brief())
	default:
		o.lastDrain = c.laterBegun(o.lastDrain, id)
	}
	for _, value := range c.buffer {
		c.deliver(o, id, value)
	}
	return nil
}

func (c *checker) deliver(o *object, id callID, value history.Value) {
	m := c.messageOf(o, value)
	if m.delivered == 0 {
		m.firstDelivery = id
	}
	m.lastDelivery = id
	m.delivered++
}

func (c *checker) laterBegun(a, b callID) callID {
	if c.calls[a].Begin.Position > c.calls[b].Begin.Position {
		return a
	}
	return b
}
