package checker

import (
	"context"
	"fmt"
	"slices"

	"github.com/anishathalye/porcupine"

	"github.com/faultline-harness/faultline/checker/internal/linear"
	"github.com/faultline-harness/faultline/checker/internal/models"
	"github.com/faultline-harness/faultline/history"
)

// A Model is a sequential object of your own, for Options.Custom.
type Model struct {
	name  string
	steps porcupine.Model
}

// NewModel holds each key of a history to a Porcupine model, in a check called "linearizable".
//
// The input of Step is an Op, and the output is that Op's Output. A call that failed
// never reaches it. One whose outcome is Unknown has no output: Step should apply
// its effect if it can, and if it refuses, the call counts as having had none.
// Step must leave the state that it is given as it is. A model that has Equal is
// judged faster if it has Hash too.
func NewModel(name string, model porcupine.Model) *Model { return &Model{name, model} }

// bytesPerCustomOp is the memory of an operation, besides its values.
const bytesPerCustomOp = 400

type customCheck struct {
	*judgement
	model *Model
	// keys are in the order in which they first had a call end.
	keys  []history.Value
	byKey map[history.Value][]porcupine.Operation
	held  int64
}

func newCustomCheck(j *judgement) *customCheck {
	return &customCheck{judgement: j, model: j.options.Custom, byKey: map[history.Value][]porcupine.Operation{}}
}

func (c *customCheck) bytes() int64    { return c.held }
func (*customCheck) begin(*call) error { return nil }

func (c *customCheck) end(ended *call) error {
	if ended.outcome() == history.Fail {
		return nil
	}
	op, key := ended.op(), ended.invocation.Key
	op.Custom = true
	operation := porcupine.Operation{Input: op, Output: op.Output, Call: int64(op.Event), Return: int64(op.EndEvent)}
	if op.Unknown {
		operation.Return = models.Never
	}
	if c.byKey[key] == nil {
		c.keys = append(c.keys, key)
	}
	c.byKey[key] = append(c.byKey[key], operation)
	c.held += bytesPerCustomOp + int64(key.Size()+op.Input.Size()+op.Output.Size())
	return nil
}

func (c *customCheck) conclude(ctx context.Context) (Check, error) {
	check := Check{Name: linearizableCheck, Verdict: Inconclusive, Custom: c.model.name}
	if c.model.steps.Init == nil || c.model.steps.Step == nil && c.model.steps.StepContext == nil {
		return check, fmt.Errorf("the model %s needs Init and Step", c.model.name)
	}
	model := c.forgiving(ctx)
	var waiting []*customPart
	for _, key := range c.keys {
		for _, operations := range c.partsOf(key) {
			waiting = append(waiting, &customPart{linear.ForeignKey{Model: model, Ops: operations}, key})
		}
		if slices.ContainsFunc(c.byKey[key], func(o porcupine.Operation) bool { return o.Return != models.Never }) {
			c.summary.Keys++
		}
	}
	// The parts get ever more steps in rounds, so that a hard one cannot hide a violation in an easier one.
	for steps := int64(firstSteps); len(waiting) > 0; steps = moreSteps(steps) {
		var hard []*customPart
		for _, part := range waiting {
			outcome, err := part.Decide(ctx, linear.Limits{Steps: steps, Memory: c.freeMemory()})
			switch {
			case outcome == linear.Stopped:
				check.Detail = c.whyStopped(ctx.Err()) + " before a verdict on key " + part.key.Brief()
				return check, nil
			case err != nil:
				return check, fmt.Errorf("the model %s %w", c.model.name, err)
			case outcome == linear.Illegal:
				return c.violation(check, part), nil
			case outcome == linear.OutOfSteps:
				hard = append(hard, part)
			case outcome == linear.OutOfMemory:
				check.Detail = c.memoryLimit() + " before a verdict on key " + part.key.Brief()
			}
		}
		waiting = hard
	}
	if check.Detail == "" {
		check.Verdict, check.Detail = c.withoutViolation(c.model.name)
	}
	return check, nil
}

// A customPart is a key, or one of the partitions that the model makes of it.
type customPart struct {
	linear.ForeignKey
	key history.Value
}

func (c *customCheck) partsOf(key history.Value) [][]porcupine.Operation {
	if c.model.steps.Partition == nil {
		return [][]porcupine.Operation{c.byKey[key]}
	}
	return c.model.steps.Partition(c.byKey[key])
}

// forgiving returns the model, in which an unknown operation that is refused has no effect.
func (c *customCheck) forgiving(ctx context.Context) porcupine.Model {
	model := c.model.steps
	model.Step = func(state, input, output any) (bool, any) {
		var legal bool
		var after any
		if c.model.steps.StepContext != nil {
			legal, after = c.model.steps.StepContext(ctx, state, input, output)
		} else {
			legal, after = c.model.steps.Step(state, input, output)
		}
		if !legal && input.(Op).Unknown {
			return true, state
		}
		return legal, after
	}
	return model
}

// violation shows all that began before the search was stuck. Nothing is known of
// the model that would allow leaving any of that out.
func (c *customCheck) violation(check Check, part *customPart) Check {
	check.Verdict, check.Witness = Violation, &Witness{Key: part.key}
	for _, operation := range part.Ops {
		if operation.Call <= part.Reached {
			check.Witness.Ops = append(check.Witness.Ops, operation.Input.(Op))
		}
	}
	slices.SortFunc(check.Witness.Ops, func(a, b Op) int { return a.Event - b.Event })
	last := check.Witness.Ops[len(check.Witness.Ops)-1]
	check.Detail = onKey(part.key, fmt.Sprintf("no order of the calls up to the %s on line %d keeps to real time "+
		"and gives each the result that the model %s demands", last.F, last.Line, c.model.name))
	return check
}
