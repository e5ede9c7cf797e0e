package listappend

import (
	"fmt"
	"strings"

	"github.com/faultline-harness/faultline/checker/internal/anomaly"
	"github.com/faultline-harness/faultline/history"
)

// A writtenStep is a step as an event has it.
type writtenStep struct {
	whole   history.Value
	appends bool
	// argument is the element of an append, or the list of a read.
	key, argument history.Value
}

const onlyLists = "only transactions on lists can be checked, and those on registers need a checker such as Elle"

// stepsOfCall returns the steps of a call, valid until the next. They have their results if hasResults.
func (c *checker) stepsOfCall(call *anomaly.Call) (steps []writtenStep, hasResults bool, err error) {
	absent := history.Value{}
	if c.asked, err = c.parseSteps(c.asked[:0], call.Input); err != nil {
		return nil, false, anomaly.Malformedf(call.Begin, "%v", err)
	}
	if call.Outcome != history.OK || call.Output == absent && !readsAny(c.asked) {
		return c.asked, false, nil
	}
	c.answered, err = c.parseSteps(c.answered[:0], call.Output)
	if err == nil && call.Input != absent {
		err = checkAnswer(call, c.asked, c.answered)
	}
	if err == nil {
		err = checkResults(c.answered)
	}
	if err != nil {
		return nil, false, anomaly.Malformedf(call.End, "%v", err)
	}
	return c.answered, true, nil
}

func readsAny(steps []writtenStep) bool {
	for _, s := range steps {
		if !s.appends {
			return true
		}
	}
	return false
}

func (c *checker) parseSteps(steps []writtenStep, transaction history.Value) ([]writtenStep, error) {
	var isList bool
	if c.stepBuffer, isList = anomaly.Elements(c.stepBuffer, transaction); !isList {
		return nil, fmt.Errorf("a transaction is a list of steps, not %s", transaction.Brief())
	}
	for _, whole := range c.stepBuffer {
		c.partBuffer, _ = whole.AppendItems(c.partBuffer[:0])
		parts := len(c.partBuffer)
		c.partBuffer = append(c.partBuffer, history.Value{}, history.Value{}, history.Value{})
		f, _ := c.partBuffer[0].Text()
		f = strings.TrimPrefix(f, ":")
		// As in Elle, [r key] is [r key nil].
		appends, reads := f == "append" || f == "a", f == "r" || f == "read"
		switch {
		case parts != 3 && (parts != 2 || !reads):
			return nil, fmt.Errorf("a step of a transaction is [append key element] or [r key list], not %s", whole.Brief())
		case !appends && !reads:
			return nil, fmt.Errorf("the step %s is neither an append nor a read; %s", whole.Brief(), onlyLists)
		}
		steps = append(steps, writtenStep{whole: whole, appends: appends, key: c.partBuffer[1], argument: c.partBuffer[2]})
	}
	return steps, nil
}

// checkAnswer expects a completion to repeat the steps of its invocation, with only the reads filled in.
func checkAnswer(call *anomaly.Call, asked, answered []writtenStep) error {
	const rule = "a completion repeats the steps of its invocation, and fills in the reads"
	if len(asked) != len(answered) {
		return fmt.Errorf("the transaction of %s was invoked as %s, but completes as %s; %s",
			call.Place(), call.Input.Brief(), call.Output.Brief(), rule)
	}
	for i, question := range asked {
		answer := answered[i]
		if answer.appends != question.appends || answer.key != question.key || answer.appends && answer.argument != question.argument {
			return fmt.Errorf("step %d of the transaction of %s was invoked as %s, but completes as %s; %s",
				i+1, call.Place(), question.whole.Brief(), answer.whole.Brief(), rule)
		}
	}
	return nil
}

// checkResults expects each read to have a list, or nil for an empty one. A set has no order, so it will not do.
func checkResults(steps []writtenStep) error {
	for _, s := range steps {
		if !s.appends && s.argument != (history.Value{}) && !s.argument.IsList() {
			return fmt.Errorf("the step %s reads no list; %s", s.whole.Brief(), onlyLists)
		}
	}
	return nil
}
