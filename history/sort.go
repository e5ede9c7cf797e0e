package history

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/faultline-harness/faultline/history/internal/formats"
)

const (
	// bytesPerSorted is the memory of an event that waits to be sorted, with room for the collector.
	bytesPerSorted = 500
	// aliasStep is added to the number of a process that would have two calls open at once.
	aliasStep = 1_000_000
)

// SortByTime makes the Reader give the events in the order of their times, for a
// file that joins the logs of several clients. Call it before Next. The whole file
// is then held, and it is an error if that takes more than half of the memory.
//
// Calls that meet at one time count as overlapping. Where that gives a process two
// calls at once, a million is added to its number in the second.
func (r *Reader) SortByTime() { r.sortByTime = true }

// A sortedEvent is an event, and a number that it shares with the other event of its call.
type sortedEvent struct {
	Event
	call int
}

// A lineError has its cause on a line that was read earlier.
type lineError struct {
	line int
	error
}

// readSorted reads all that is left. It returns what ended the file.
func (r *Reader) readSorted(first Event) error {
	var events []sortedEvent
	// open gives the index of each process's open invocation.
	open := map[Process]int{}
	memory, timed := r.memory/sortShare, false
	var end error
	for event := first; end == nil; end = r.readEvent(&event) {
		call, isOpen := open[event.Process]
		switch {
		case event.Process == Nemesis:
		case absent(r.record.Fields[formats.Time]):
			return errors.New("the event has no time, so it cannot be ordered by time")
		case event.Type == Invoke:
			call = len(events)
			open[event.Process] = call
		case !isOpen:
			return fmt.Errorf("a completion without an invocation by process %d", event.Process)
		default:
			delete(open, event.Process)
			if began := &events[call].Time; event.Time < *began {
				*began, event.Time = event.Time, *began
			}
		}
		timed = timed || event.Time != 0
		events = append(events, sortedEvent{event, call})
		memory -= bytesPerSorted + 2*int64(event.Size())
		if memory < 0 {
			return fmt.Errorf("after %d events there is no memory left to sort them by time; raise --memory", len(events))
		}
	}
	if !errors.Is(end, io.EOF) && !errors.Is(end, formats.ErrTorn) {
		return end
	}
	if !timed {
		return lineError{first.Line, errors.New("no event has a time in numbers or in RFC 3339, and other than 0")}
	}
	r.sorted = arrange(events, r.sortByTime)
	return end
}

// arrange sorts events. With trustProcesses, events at one time keep their order
// if they all belong to one process.
func arrange(events []sortedEvent, trustProcesses bool) []sortedEvent {
	slices.SortStableFunc(events, func(a, b sortedEvent) int { return cmp.Compare(a.Time, b.Time) })
	for start, end := 0, 0; start < len(events); start = end {
		oneProcess := trustProcesses
		for ; end < len(events) && events[end].Time == events[start].Time; end++ {
			oneProcess = oneProcess && events[end].Process == events[start].Process
		}
		if !oneProcess {
			slices.SortStableFunc(events[start:end], func(a, b sortedEvent) int {
				return cmp.Compare(min(a.Type, OK), min(b.Type, OK)) // invocations first
			})
		}
	}
	busy, aliases := map[Process]bool{}, map[int]Process{}
	for i := range events {
		switch event := &events[i]; {
		case event.Process == Nemesis:
		case event.Type == Invoke:
			for busy[event.Process] || event.Process == Nemesis {
				event.Process += aliasStep
			}
			busy[event.Process], aliases[event.call] = true, event.Process
		default:
			event.Process = aliases[event.call]
			delete(busy, event.Process)
			delete(aliases, event.call)
		}
	}
	return events
}
