package queue

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/faultline-harness/faultline/checker/internal/anomaly"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/text/plural"
)

// nodes names those that were called.
func (c *checker) nodes() []string {
	nodes := map[string]bool{}
	for _, call := range c.calls[1:] {
		nodes[call.Node] = true
	}
	return slices.Collect(maps.Keys(nodes))
}

// finalDrain returns the last call that found the queue empty in the end, or zero.
func (v *conclusion) finalDrain(o *object) callID {
	drain := o.lastDrain
	// A run takes one more message after its drain, to show that the system still works.
	if !v.drains && (v.options.Run || !v.calls[o.lastEmpty].Precedes(v.calls[o.lastTaken])) {
		drain = o.lastEmpty
	}
	if v.options.Run && !v.calls[drain].Final {
		return 0
	}
	return drain
}

// judgeMissing sorts the acknowledged messages that never came out into the lost, those in flight and the unexplained.
func (v *conclusion) judgeMissing(key history.Value, o *object) {
	drain := v.finalDrain(o)
	// missing has a message once for each delivery that it lacks.
	var missing []*message
	undrained, held := 0, 0
	for i := range o.messages {
		m := &o.messages[i]
		switch short := int(m.acknowledged - m.delivered); {
		case short > 0 && (drain == 0 || !v.calls[m.enqueue].Precedes(v.calls[drain])):
			undrained += short
		case short > 0:
			missing = append(missing, slices.Repeat([]*message{m}, short)...)
		case m.acknowledged > 0 && !v.calls[m.enqueue].Final && v.calls[m.firstDelivery].Final:
			held++
		}
	}
	v.leaveUnexplained(key, undrained, "the queue was not drained in the end")
	switch {
	case len(missing) > 0:
		v.explain(key, o, missing, drain)
	case undrained == 0:
		v.held += held
	}
}

// explain gives each missing message a dequeue with an unknown outcome of its own, as far as that goes.
func (v *conclusion) explain(key history.Value, o *object, missing []*message, drain callID) {
	// able and open hold, for each dequeue, the position after which it can take no new message.
	var able, open []int32
	for _, id := range o.unknownDequeues {
		dequeue := v.calls[id]
		if v.calls[drain].Precedes(dequeue) {
			continue
		}
		end := cmp.Or(dequeue.End.Position, math.MaxInt32)
		able = append(able, v.nextBlackout(end))
		if !v.options.Faults.Down(dequeue.Node, dequeue.Begin.Position, end) {
			open = append(open, end)
		}
	}
	slices.SortStableFunc(missing, func(a, b *message) int { return cmp.Compare(a.firstTried, b.firstTried) })
	switch beyond := leftOver(missing, able); {
	case o.unknownDrains > 0:
		v.leaveUnexplained(key, len(missing), "a drain has an unknown outcome, and may have taken any number")
	case len(able) > 0 && v.batches:
		v.leaveUnexplained(key, len(missing), "a dequeue has an unknown outcome, and may have taken any number")
	case len(beyond) > 0:
		v.noteLost(key, missing, beyond, drain)
	case !v.options.Run:
		// Jepsen calls these lost. Whether they are depends on what the suite's client means by info.
		v.leaveUnexplained(key, len(missing), plural.Count(len(able), "dequeue")+" with an unknown outcome may have taken as many")
	default:
		unlikely := len(leftOver(missing, open))
		v.inFlight += len(missing) - unlikely
		v.leaveUnexplained(key, unlikely, "a dequeue with an unknown outcome may have taken effect long after it was given up, "+
			"or while its node was down")
	}
}

// nextBlackout returns the position from which no node can remember a call that had been made by the given one.
func (v *conclusion) nextBlackout(position int32) int32 {
	if next, _ := slices.BinarySearch(v.blackouts, position); next < len(v.blackouts) {
		return v.blackouts[next]
	}
	return math.MaxInt32
}

// leftOver gives as many messages as it can a deadline each that is after their enqueue began, and returns the others.
// The messages are in the order of their enqueues.
func leftOver(messages []*message, deadlines []int32) (left []*message) {
	slices.Sort(deadlines)
	for _, m := range messages {
		early, _ := slices.BinarySearch(deadlines, m.firstTried)
		if deadlines = deadlines[early:]; len(deadlines) == 0 {
			left = append(left, m)
		} else {
			deadlines = deadlines[1:]
		}
	}
	return left
}

func (v *conclusion) leaveUnexplained(key history.Value, messages int, why string) {
	if messages > 0 {
		v.unexplained += messages
		v.why = cmp.Or(v.why, anomaly.OnKey(key)+why)
	}
}

// doubt says why the missing messages stand in the way of a pass, if they do. Those in flight
// do unless at least as many others have shown, with nothing to excuse them, that the system keeps messages.
func (v *conclusion) doubt() string {
	missing := fmt.Sprintf("%s of %d acknowledged never came out, but ",
		plural.Count(v.unexplained+v.inFlight, "message"), v.acknowledged)
	switch {
	case v.unexplained > 0:
		return missing + v.why
	case v.inFlight > v.held:
		return missing + "dequeues with an unknown outcome may have taken as many, " +
			"and too few waited in other queues to tell that from a loss"
	}
	return ""
}

// noteLost counts all the missing messages of a queue, of which those beyond have no explanation.
func (v *conclusion) noteLost(key history.Value, missing, beyond []*message, drain callID) {
	for _, m := range missing {
		known := v.calls[m.enqueue].End
		v.losses = append(v.losses, anomaly.Loss{
			Key: key, Element: v.ids.Value(m.id), Known: known, Present: known, Absent: v.calls[drain].End,
		})
		v.findings.Note(lost, func() anomaly.Finding {
			f := v.example(key, beyond[0], fmt.Sprintf("never came out, though %v was acknowledged and %v left the queue empty",
				v.calls[beyond[0].enqueue], v.calls[drain]))
			if explained := len(missing) - len(beyond); explained > 0 {
				f.Detail += fmt.Sprintf(" (dequeues with an unknown outcome explain %d of the losses at most)", explained)
			}
			f.Calls = append(f.Calls, anomaly.Call{Stamp: v.calls[drain], Gist: "nothing more"})
			return f
		})
	}
}
