package generator

import (
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

var queue = Workload{
	name:    "queue",
	summary: "enqueue and dequeue unique messages, and drain the queues at the end",
	model:   "queue",
	operations: []*operation{
		{name: workloads.Enqueue, argument: numberArgument, words: verb("enqueue")},
		{name: workloads.Dequeue, argument: noArgument, returns: true, words: verb("dequeue")},
	},
	warmUp:    onKey(workloads.Op{F: workloads.Enqueue, Value: 1}),
	look:      dequeueFrom,
	singleKey: true,
	start: func(s *state) source {
		return &queueSource{rotation: newRotation(s, callsPerQueue), backlogs: map[int64]*backlog{}}
	},
}

const (
	// callsPerQueue is large, since a queue is dear to make in most systems.
	callsPerQueue = 1000
	// A queue that says it is empty while messages are missing is asked again, for
	// at most the plan's recovery: a broker may hold a message back for a while,
	// for a consumer that has gone.
	redeliveryPause = 500 * time.Millisecond
	// spareDequeues ends the drain of a queue that delivers the same message for ever.
	spareDequeues = 100
)

func dequeueFrom(key int64) workloads.Op { return workloads.Op{F: workloads.Dequeue, Key: key} }

type queueSource struct {
	rotation
	backlogs map[int64]*backlog
}

// A backlog is what is known of one queue.
type backlog struct {
	enqueues int
	// waiting counts, for each message, its acknowledgement less its delivery.
	waiting map[int64]int

	// The rest is about the drain. foundEmpty is the answer to its last dequeue, if
	// that was made alone.
	dequeues, missedBefore int
	alone, foundEmpty      bool
	waited                 time.Duration
}

func (q *queueSource) backlog(key int64) *backlog {
	if q.backlogs[key] == nil {
		q.backlogs[key] = &backlog{waiting: map[int64]int{}}
	}
	return q.backlogs[key]
}

// round enqueues a little more than it dequeues, so that faults find messages waiting.
func (q *queueSource) round(calls []Call) []Call {
	return q.draw(calls, func(active *activeKey) workloads.Op {
		if q.random.IntN(100) < 45 {
			return dequeueFrom(active.key)
		}
		return workloads.Op{F: workloads.Enqueue, Key: active.key, Value: q.freshValue()}
	})
}

func (q *queueSource) ended(call Call, outcome history.Type, result history.Value) {
	q.state.ended(call, outcome, result)
	b := q.backlog(call.Key)
	if call.F == workloads.Enqueue {
		b.enqueues++
	}
	if outcome != history.OK {
		return
	}
	if call.F == workloads.Enqueue {
		b.count(call.Value, 1)
	} else if message, ok := result.Int(); ok {
		b.count(message, -1)
	} else {
		b.foundEmpty = b.alone
	}
}

// count copes with a message that is delivered before it is acknowledged.
func (b *backlog) count(message int64, change int) {
	b.waiting[message] += change
	if b.waiting[message] == 0 {
		delete(b.waiting, message)
	}
}

func (b *backlog) missing() int {
	missing := 0
	for _, count := range b.waiting {
		if count > 0 {
			missing++
		}
	}
	return missing
}

// sweep returns the next dequeues of the drain. A queue is drained only once a
// dequeue that had it to itself found it empty.
func (q *queueSource) sweep() []Call {
	var calls []Call
	for _, key := range q.usedKeys() {
		b := q.backlog(key)
		missing := b.missing()
		mayRedeliver := missing > 0 && b.waited < q.settings.Recovery.Std()
		if b.foundEmpty && !mayRedeliver || b.dequeues > 3*b.enqueues+spareDequeues+int(b.waited/redeliveryPause) {
			continue
		}
		count, pause := 1, time.Duration(0)
		if b.foundEmpty {
			pause = redeliveryPause
		} else if !b.fruitless(missing) {
			count = max(missing, 1)
		}
		b.alone, b.foundEmpty, b.missedBefore = count == 1, false, missing
		b.dequeues += count
		b.waited += pause
		for range count {
			calls = append(calls, Call{Op: dequeueFrom(key), Node: q.pickNodes(1)[0], After: pause})
		}
	}
	return calls
}

// fruitless reports whether the drain's last dequeues brought no missing message.
func (b *backlog) fruitless(missing int) bool { return b.dequeues > 0 && missing == b.missedBefore }
