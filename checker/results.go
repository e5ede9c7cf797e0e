package checker

import (
	"fmt"

	"github.com/faultline-harness/faultline/history"
)

const resultsCheck = "results"

// A resultWatch finds the calls that were answered with something that is no result of
// their operation. It serves every model, since such a call reaches none as a success.
type resultWatch struct {
	// unfit has the successes of a run whose value the model cannot take.
	unfit badResults
	// damaged has, for each operation, the calls that declared history.Damaged.
	damaged    []badResults
	unreadable badResults
	// wellFormed says, for each operation, that some call of it returned a value.
	wellFormed []bool
}

// badResults counts calls, and keeps the first.
type badResults struct {
	count int
	key   history.Value
	op    Op
	cause string
}

func (b *badResults) add(c *call, cause string) {
	if b.count++; b.count > 1 {
		return
	}
	b.key, b.op, b.cause = c.invocation.Key, c.op(), cause
	b.op.Failed, b.op.Error = c.outcome() == history.Fail, c.errorText()
}

// note takes a call that has ended.
func (w *resultWatch) note(c *call) {
	for len(w.wellFormed) <= c.f {
		w.wellFormed, w.damaged = append(w.wellFormed, false), append(w.damaged, badResults{})
	}
	switch event := c.completion; {
	case event == nil:
	case event.Type == history.OK:
		w.wellFormed[c.f] = w.wellFormed[c.f] || event.Value != history.Value{}
	case event.Cause() == history.Damaged:
		w.damaged[c.f].add(c, history.Damaged.Detail(event.Error))
	case event.Cause() == history.Unreadable:
		w.unreadable.add(c, history.Unreadable.Detail(event.Error))
	}
}

// conclude returns the check, or false if every result had the right shape.
//
// Damage is held against the system only where other calls of the operation
// returned a value. That shows that the client looks for it in the right place.
func (w *resultWatch) conclude() (Check, bool) {
	const systemGave = "the system gave a damaged result"
	if w.unfit.count > 0 {
		return w.unfit.check(Violation, systemGave), true
	}
	var doubtful *badResults
	for f := range w.damaged {
		switch damaged := &w.damaged[f]; {
		case damaged.count == 0:
		case w.wellFormed[f]:
			return damaged.check(Violation, systemGave), true
		case doubtful == nil:
			doubtful = damaged
		}
	}
	if doubtful == nil && w.unreadable.count > 0 {
		doubtful = &w.unreadable
	}
	if doubtful == nil {
		return Check{}, false
	}
	return doubtful.check(Inconclusive, "the system or its client gave a reply that cannot be read"), true
}

func (b *badResults) check(verdict Verdict, what string) Check {
	witness := &Witness{Key: b.key, Ops: []Op{b.op}}
	first := witness.nameOf(b.op)
	if b.op.Node != "" {
		first += " at " + b.op.Node
	}
	if b.count > 1 {
		first = fmt.Sprintf("%d calls, first in %s", b.count, first)
	}
	check := Check{Name: resultsCheck, Verdict: verdict, Detail: fmt.Sprintf("%s in %s: %s", what, first, b.cause)}
	if verdict == Violation {
		check.Witness = witness
	}
	return check
}
