// Package tally sums up a history for its report, in one pass and in memory
// that does not grow with the history's length.
package tally

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/reports/internal/words"
)

// Bounds on what a digest keeps. Beyond them, things are counted under Other or
// left out, and the digest says so.
const (
	maxGroups  = 40
	maxErrors  = 200
	maxCalls   = 200
	maxNemesis = 2000
	maxOpen    = 1 << 17
	maxText    = 300
)

// Other names the group of everything that found no room in a group of its own.
const Other = "(others)"

// A Digest is what a report needs to know of a history.
type Digest struct {
	// Timed says that the history has times. Origin is the time at which ByTime
	// begins: zero, unless the history keeps a wall clock. End is the last time.
	Timed       bool
	Origin, End time.Duration
	Events      int
	// ByTime has nanoseconds from Origin as its axis. ByEvent counts events, and
	// is only filled for a history that is not Timed.
	ByTime, ByEvent     Series
	ByOperation, ByNode map[string]*Tally
	// Errors groups errors that differ only in their digits.
	Errors map[string]*Error
	// Calls are the first calls that were asked for, in order of invocation.
	// MoreCalls counts the rest.
	Calls     []Call
	MoreCalls int
	// Nemesis holds the first events of the nemesis.
	Nemesis []Step

	keep  func(history.Event) bool
	open  map[history.Process]pending
	shape []byte
}

// A Call is an invocation and its completion, whose Type is zero if it never came.
type Call struct {
	// Position counts the events before the invocation.
	Position    int
	Invoke, End history.Event
}

// A Step is an event of the nemesis, and the count of events before it.
type Step struct {
	Position int
	history.Event
}

// An Error is a kind of error, shown by its first instance.
type Error struct {
	Text    string
	Outcome history.Type
	Count   int
	First   time.Duration
}

type pending struct {
	time      time.Duration
	operation *Tally
	node      string
	call      int // the index in Calls, or -1
}

// New returns an empty digest that keeps the calls whose invocation keep accepts.
func New(keep func(invoke history.Event) bool) *Digest {
	return &Digest{
		// Doubling this width leads to 50 ms, 100 ms and 200 ms.
		ByTime:      Series{Width: int64(100*time.Millisecond) / 256},
		ByEvent:     Series{Width: 1},
		ByOperation: map[string]*Tally{},
		ByNode:      map[string]*Tally{},
		Errors:      map[string]*Error{},
		keep:        keep,
		open:        map[history.Process]pending{},
	}
}

// Add takes the next event of the history.
func (d *Digest) Add(event history.Event) {
	if d.Events == 0 && event.Time.Abs() > time.Hour {
		d.Origin, d.End = event.Time, event.Time
	}
	d.Timed = d.Timed || event.Time != d.Origin
	d.End = max(d.End, event.Time)
	switch {
	case event.Process == history.Nemesis:
		if _, isSighting := event.Sighting(); !isSighting && len(d.Nemesis) < maxNemesis {
			d.Nemesis = append(d.Nemesis, Step{d.Events, event})
		}
	case event.Type == history.Invoke:
		d.invoke(event)
	default:
		d.complete(event)
	}
	d.Events++
}

// Finish counts the calls that never ended as unknown, and stretches the series
// to the end of the history, where no call may have ended for a long time.
func (d *Digest) Finish() {
	for _, call := range d.open {
		call.operation.Info++
		group(d.ByNode, call.node).Info++
	}
	d.open = nil
	d.ByTime.reach(int64(d.End - d.Origin))
	d.ByEvent.reach(int64(d.Events - 1))
}

func (d *Digest) invoke(event history.Event) {
	call := pending{event.Time, group(d.ByOperation, event.F), event.Node, -1}
	if len(d.open) >= maxOpen {
		return // its completion is then counted without a latency
	}
	if d.keep(event) {
		if len(d.Calls) < maxCalls {
			call.call = len(d.Calls)
			d.Calls = append(d.Calls, Call{Position: d.Events, Invoke: event})
		} else {
			d.MoreCalls++
		}
	}
	d.open[event.Process] = call
}

func (d *Digest) complete(event history.Event) {
	call, found := d.open[event.Process]
	if !found {
		call = pending{event.Time, group(d.ByOperation, event.F), event.Node, -1}
	}
	delete(d.open, event.Process)
	latency := event.Time - call.time
	call.operation.add(event.Type, latency)
	// After a redirect, the completion names another node than the one that was asked.
	group(d.ByNode, cmp.Or(event.Node, call.node)).add(event.Type, latency)
	d.ByTime.reach(int64(event.Time-d.Origin)).add(event.Type, latency)
	if !d.Timed {
		d.ByEvent.reach(int64(d.Events)).add(event.Type, 0)
	}
	if call.call >= 0 {
		d.Calls[call.call].End = event
	}
	if event.Type != history.OK {
		d.countError(event)
	}
}

func group(groups map[string]*Tally, name string) *Tally {
	tally := groups[name]
	if tally == nil && len(groups) >= maxGroups {
		name = Other
		tally = groups[name]
	}
	if tally == nil {
		tally = new(Tally)
		groups[strings.Clone(name)] = tally
	}
	return tally
}

func (d *Digest) countError(event history.Event) {
	text := event.Error[:min(len(event.Error), maxText)]
	d.shape = append(d.shape[:0], byte(event.Type))
	for i := range len(text) {
		if text[i] < '0' || text[i] > '9' {
			d.shape = append(d.shape, text[i])
		}
	}
	kind := d.Errors[string(d.shape)]
	if kind == nil && len(d.Errors) >= maxErrors {
		event.Error, d.shape = Other, append(d.shape[:1], Other...)
		kind = d.Errors[string(d.shape)]
	}
	if kind == nil {
		kind = &Error{Text: strings.Clone(words.Shorten(event.Error, maxText)), Outcome: event.Type, First: event.Time}
		d.Errors[string(d.shape)] = kind
	}
	kind.Count++
}

// CommonErrors returns the kinds of error, the most frequent first.
func (d *Digest) CommonErrors() []*Error {
	kinds := make([]*Error, 0, len(d.Errors))
	for _, kind := range d.Errors {
		kinds = append(kinds, kind)
	}
	slices.SortFunc(kinds, func(a, b *Error) int {
		if a.Count != b.Count {
			return b.Count - a.Count
		}
		return strings.Compare(a.Text+a.Outcome.String(), b.Text+b.Outcome.String())
	})
	return kinds
}
