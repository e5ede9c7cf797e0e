package queue

import (
	"cmp"
	"context"
	"fmt"

	"github.com/faultline-harness/faultline/checker/internal/anomaly"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/text/plural"
)

// The anomalies of a queue.
const (
	lost       = "lost"
	unexpected = "unexpected"
	failedRead = "G1a"
	duplicated = "duplicated"
)

// A conclusion is the verdict in the making.
type conclusion struct {
	*checker
	findings anomaly.Findings
	losses   []anomaly.Loss
	doubt    string
	// excused counts the missing messages that dequeues with an unknown outcome may have taken.
	acknowledged, delivered, excused int
}

func (c *checker) Conclude(context.Context) (anomaly.Result, error) {
	c.takeEarly()
	v := &conclusion{checker: c}
	for _, key := range c.objects.Keys {
		o := c.objects.Of(key)
		for i := range o.messages {
			v.judgeDeliveries(key, &o.messages[i])
		}
		v.judgeMissing(key, o)
	}
	if found := v.findings.Named(lost); found != nil {
		found.Losses = anomaly.SampleLosses(v.losses)
		found.Detail = fmt.Sprintf("%s, of %d acknowledged; %s",
			plural.Count(found.Count, "message"), v.acknowledged, found.Detail)
	}
	result := anomaly.Result{
		Model: "queue", Doubt: v.doubt, Keys: len(c.objects.Keys),
		Findings: v.findings.InOrder(lost, unexpected, failedRead, duplicated),
		Tested:   fmt.Sprintf("%s came out, %d acknowledged", plural.Count(v.delivered, "message"), v.acknowledged),
	}
	if v.excused > 0 {
		result.Tested += fmt.Sprintf("; %d missing, which dequeues with an unknown outcome may have taken", v.excused)
	}
	if v.delivered == 0 {
		result.Doubt = cmp.Or(v.doubt, "no message was both enqueued and dequeued, so nothing was tested")
	}
	return result, c.options.RefuseInitial(result.Model)
}

func (v *conclusion) judgeDeliveries(key history.Value, m *message) {
	v.acknowledged += int(m.acknowledged)
	if m.delivered == 0 {
		return
	}
	first := v.calls[m.firstDelivery]
	switch {
	case m.possible == 0 && m.enqueue != 0:
		v.findings.Note(failedRead, func() anomaly.Finding {
			f := v.example(key, m, fmt.Sprintf("came out of %v, though %v failed", first, v.calls[m.enqueue]), m.firstDelivery)
			f.Allowed = v.options.Level == anomaly.Unstated
			return f
		})
		return
	case m.possible == 0 || m.firstTried > first.End.Position:
		v.findings.Note(unexpected, func() anomaly.Finding {
			return v.example(key, m, fmt.Sprintf("came out of %v, though no enqueue of it had begun", first), m.firstDelivery)
		})
		return
	case m.delivered > m.possible:
		v.findings.Note(duplicated, func() anomaly.Finding {
			f := v.example(key, m, "came out "+plural.Count(int(m.delivered), "time"), m.firstDelivery, m.lastDelivery)
			return v.options.Duplicate(f)
		})
	}
	v.delivered += int(min(m.delivered, m.possible))
}

// finalDrain returns the call that found the queue empty after the last enqueue, or zero.
func (v *conclusion) finalDrain(o *object) callID {
	drain := o.lastDrain
	if !v.drains && !v.calls[o.lastEmpty].Precedes(v.calls[o.lastTaken]) {
		drain = o.lastEmpty
	}
	if drain == 0 || !v.calls[o.lastEnqueue].Precedes(v.calls[drain]) || v.options.Run && !v.calls[drain].Final {
		return 0
	}
	return drain
}

func (v *conclusion) judgeMissing(key history.Value, o *object) {
	missing := 0
	for i := range o.messages {
		missing += int(max(o.messages[i].acknowledged-o.messages[i].delivered, 0))
	}
	doubt := func(why string) {
		v.doubt = cmp.Or(v.doubt, anomaly.OnKey(key)+plural.Count(missing, "message")+" never came out, but "+why)
	}
	drain := v.finalDrain(o)
	switch {
	case missing == 0:
	case drain == 0:
		doubt("the queue was not drained in the end")
	case o.unknownDrains > 0:
		doubt("a drain has an unknown outcome, and may have taken any number")
	case o.unknownDequeues > 0 && v.batches:
		doubt("a dequeue has an unknown outcome, and may have taken any number")
	case missing > o.unknownDequeues:
		v.noteLost(key, o, drain)
	case v.options.Run:
		v.excused += missing
	default:
		// Jepsen calls these lost. Whether they are depends on what the suite's client means by info.
		doubt(plural.Count(o.unknownDequeues, "dequeue") + " with an unknown outcome may have taken as many")
	}
}

func (v *conclusion) noteLost(key history.Value, o *object, drain callID) {
	for i := range o.messages {
		m := &o.messages[i]
		for range m.acknowledged - m.delivered {
			known := v.calls[m.enqueue].End
			v.losses = append(v.losses, anomaly.Loss{
				Key: key, Element: v.ids.Value(m.id), Known: known, Present: known, Absent: v.calls[drain].End,
			})
			v.findings.Note(lost, func() anomaly.Finding {
				f := v.example(key, m, fmt.Sprintf("never came out, though %v was acknowledged and %v left the queue empty",
					v.calls[m.enqueue], v.calls[drain]))
				if o.unknownDequeues > 0 {
					f.Detail += fmt.Sprintf(" (dequeues with an unknown outcome explain %d of the losses at most)", o.unknownDequeues)
				}
				f.Calls = append(f.Calls, anomaly.Call{Stamp: v.calls[drain], Gist: "nothing more"})
				return f
			})
		}
	}
}

// example tells of a message, and shows its enqueue and the given deliveries.
func (v *conclusion) example(key history.Value, m *message, predicate string, deliveries ...callID) anomaly.Finding {
	value := v.ids.Value(m.id)
	f := anomaly.Finding{Key: key, Detail: anomaly.OnKey(key) + "message " + value.Brief() + " " + predicate}
	if m.enqueue != 0 {
		f.Calls = append(f.Calls, anomaly.Call{Stamp: v.calls[m.enqueue], Input: value, Gist: "ok"})
	}
	for _, id := range deliveries {
		call := anomaly.Call{Stamp: v.calls[id], Output: value}
		if call.F == "drain" {
			call.Output, call.Gist = history.Value{}, "messages including "+value.Brief()
		}
		f.Calls = append(f.Calls, call)
	}
	return f
}
