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
	// blackouts are the positions at which every node was down.
	blackouts               []int32
	acknowledged, delivered int
	// Of the missing messages, inFlight counts those that a dequeue which was open at the time may have taken,
	// and unexplained the others that are not shown to be lost. why tells of the first of those.
	inFlight, unexplained int
	why                   string
	// held counts the messages that waited until the final drain, in queues that lack none.
	held int
}

func (c *checker) Conclude(context.Context) (anomaly.Result, error) {
	c.takeEarly()
	v := &conclusion{checker: c, blackouts: c.options.Faults.Blackouts(c.nodes())}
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
		Model: "queue", Doubt: v.doubt(), Keys: len(c.objects.Keys),
		Findings: v.findings.InOrder(lost, unexpected, failedRead, duplicated),
		Tested:   fmt.Sprintf("%s came out, %d acknowledged", plural.Count(v.delivered, "message"), v.acknowledged),
	}
	if v.inFlight > 0 {
		result.Tested += fmt.Sprintf("; %d missing, each with a dequeue of its own that was open then and lost its reply, "+
			"while all %d that waited in other queues came out", v.inFlight, v.held)
	}
	if v.delivered == 0 {
		result.Doubt = cmp.Or(result.Doubt, "no message was both enqueued and dequeued, so nothing was tested")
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
