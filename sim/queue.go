package sim

import (
	"time"

	"github.com/faultline-harness/faultline/history"
)

type eventKind uint8

const (
	messageArrives eventKind = iota
	threadIsDue
	callStarts
	callEnds
	callsTimeOut
	stepIsDue
	faultBegins
	faultEnds
	trapsAreSet
	watchExpires
	rebootEnds
	holdEnds
	restEnds
)

type event struct {
	at    time.Duration
	order uint32
	// index names the link, node, call or step that the event is about.
	index int32
	// serial tells a call or an ambush from later ones in its place.
	serial  uint32
	kind    eventKind
	outcome history.Type
}

func (e *event) before(other *event) bool {
	return e.at < other.at || e.at == other.at && e.order < other.order
}

// A queue yields events by time, and in order of arrival at equal times. It is
// a heap of its own, since container/heap would allocate for each event.
type queue struct {
	heap   []event
	pushed uint32
}

func (q *queue) reset() { *q = queue{heap: q.heap[:0]} }

func (q *queue) push(at time.Duration, e event) {
	q.pushed++
	e.at, e.order = at, q.pushed
	q.heap = append(q.heap, e)
	q.raise(len(q.heap)-1, e)
}

// raise puts e in the hole at i, or as far above it as it belongs.
func (q *queue) raise(i int, e event) {
	for ; i > 0 && e.before(&q.heap[(i-1)/2]); i = (i - 1) / 2 {
		q.heap[i] = q.heap[(i-1)/2]
	}
	q.heap[i] = e
}

// pop needs an event to be there, and one always is until a run has finished.
func (q *queue) pop() event {
	first, size := q.heap[0], len(q.heap)-1
	heap, i := q.heap, 0
	for child := 1; child < size; child = 2*i + 1 {
		if child+1 < size && heap[child+1].before(&heap[child]) {
			child++
		}
		heap[i], i = heap[child], child
	}
	q.raise(i, heap[size])
	q.heap = heap[:size]
	return first
}
