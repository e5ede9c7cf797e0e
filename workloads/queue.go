package workloads

import (
	"slices"
	"time"

	"github.com/faultline-harness/faultline/history"
)

var queue = Workload{
	Name:    "queue",
	Summary: "enqueue and dequeue unique messages, and drain the queues at the end",
	Model:   "queue",
	Operations: []*Operation{
		{Name: Enqueue, Argument: Number},
		{Name: Dequeue, Argument: NoValue, Changes: history.IfFound, Returns: true},
	},
	warmUp:     Op{F: Enqueue, Value: 1}.OnKey,
	Look:       dequeueFrom,
	FitsOneKey: true,
	start: func(s *state) source {
		return &queueSource{
			rotation: newRotation(s, callsPerQueue), backlogs: map[int64]*backlog{},
			stocks: rotation{state: s, callsPerKey: messagesPerStock},
		}
	},
}

const (
	// callsPerQueue is large, since a queue is dear to make in most systems.
	callsPerQueue = 1000
	// stockPercent of the calls go to stocks, each of which gets messagesPerStock.
	stockPercent     = 60
	messagesPerStock = 200
	// A queue that says it is empty while messages are missing is asked again, for
	// at most the plan's recovery: a broker may hold a message back for a while,
	// for a consumer that has gone.
	redeliveryPause = 500 * time.Millisecond
	// spareDequeues ends the drain of a queue that delivers the same message for ever.
	spareDequeues = 100
)

func dequeueFrom(key int64) Op { return Op{F: Dequeue, Key: key} }

// A queueSource has busy queues, on which enqueues and dequeues meet, and stocks. A stock is first filled and
// then emptied. One that holds messages when some call goes unanswered is left alone until the final drain,
// so that no dequeue with an unknown outcome can excuse what it has lost.
type queueSource struct {
	rotation
	stocks rotation
	// full lists the stocks that may be emptied, the oldest first. None with a key below firstFree joins it.
	full      []int64
	firstFree int64
	// lastBusy is the busy queue that was drawn last.
	lastBusy int64
	backlogs map[int64]*backlog
}

// A backlog is what is known of one queue.
type backlog struct {
	enqueues int
	// isStock is set for a stock, and taken counts the dequeues that were drawn to empty it.
	isStock bool
	taken   int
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
	return q.draw(calls, func(active *activeKey) Op {
		q.lastBusy = active.key
		switch {
		case !q.settings.OneKey && q.random.IntN(100) < stockPercent:
			active.calls--
			return q.useStock()
		case q.random.IntN(100) < 45:
			return dequeueFrom(active.key)
		}
		return q.enqueueTo(active.key)
	})
}

func (q *queueSource) enqueueTo(key int64) Op {
	return Op{F: Enqueue, Key: key, Value: q.freshValue()}
}

// useStock takes a message from a full stock half of the time, and otherwise adds one to a stock that is being filled.
func (q *queueSource) useStock() Op {
	if len(q.full) > 0 && q.random.IntN(2) == 0 {
		at := q.random.IntN(min(len(q.full), len(q.active)))
		key := q.full[at]
		if q.backlog(key).taken++; q.backlog(key).taken == messagesPerStock {
			q.full = slices.Delete(q.full, at, at+1)
		}
		return dequeueFrom(key)
	}
	stock := q.stocks.pickActive()
	q.backlog(stock.key).isStock = true
	if stock.calls == messagesPerStock && stock.key >= q.firstFree {
		q.full = append(q.full, stock.key)
	}
	return q.enqueueTo(stock.key)
}

// sealStocks keeps all the present ones for the final drain.
func (q *queueSource) sealStocks() { q.full, q.firstFree = nil, q.nextKey }

func (q *queueSource) crashed() {
	q.rotation.crashed()
	q.stocks.crashed()
	q.sealStocks()
}

func (q *queueSource) ended(call Call, outcome history.Type, result history.Value) {
	b := q.backlog(call.Key)
	// The state goes back to the keys that it is told of, which for a queue means a dequeue.
	told := call
	if b.isStock {
		told.Key = q.lastBusy
	}
	q.state.ended(told, outcome, result)
	if outcome == history.Info {
		q.sealStocks()
	}
	if call.F == Enqueue {
		b.enqueues, b.foundEmpty = b.enqueues+1, false
	}
	if outcome != history.OK {
		return
	}
	if call.F == Enqueue {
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
	// Each queue's first dequeue comes before any queue's second, so that few meet on one.
	var turns [][]Call
	for _, key := range slices.Concat(q.usedKeys(), q.stocks.usedKeys()) {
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
		for turn := range count {
			if turn == len(turns) {
				turns = append(turns, nil)
			}
			turns[turn] = append(turns[turn], Call{Op: dequeueFrom(key), Node: q.pickNodes(1)[0], After: pause})
		}
	}
	return slices.Concat(turns...)
}

// fruitless reports whether the drain's last dequeues brought no missing message.
func (b *backlog) fruitless(missing int) bool { return b.dequeues > 0 && missing == b.missedBefore }
