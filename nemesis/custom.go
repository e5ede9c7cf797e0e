package nemesis

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/text/names"
	"github.com/faultline-harness/faultline/plan"
)

var validName = regexp.MustCompile(`^[a-z][a-z0-9-]{0,39}$`)

// takenNames holds, beside ownEvents, the words of --faults and the marks that checks read.
var takenNames = []history.Mark{
	"all", "none", EveryAction, history.Expect, history.Excused, history.Slow, history.Refuses, history.Silent, history.Changing, history.Changed,
	history.Agreement, "two-step", "two-step-begin", "two-step-end", "broken-invariant", "cut-short", "maelstrom",
}

// With returns the set with some custom kinds more, or says what is wrong with one. They are among the defaults.
// A kind without a Draw strikes the nodes that its Shapes call for, which are those of pause if it has none.
func (ks Kinds) With(custom ...*Kind) (Kinds, error) {
	for i, kind := range custom {
		if kind == nil {
			return ks, exit.Badf("custom fault %d of %d is nil", i+1, len(custom))
		}
		if err := ks.admit(kind); err != nil {
			return ks, exit.Badf("the %s %q: %w", kind.noun(), kind.Name, err)
		}
		ks.custom = append(slices.Clip(ks.custom), withDefaults(*kind))
	}
	return ks, nil
}

func (k *Kind) noun() string {
	if k.Action != nil {
		return "action"
	}
	return "custom fault"
}

func (ks Kinds) admit(kind *Kind) error {
	switch name := string(kind.Name); {
	case !validName.MatchString(name):
		return errors.New("a name has at most 40 lower-case letters, digits and hyphens, and begins with a letter")
	case ks.Find(kind.Name) != nil:
		return errors.New("another fault has that name")
	case slices.Contains(ownEvents, name) || slices.Contains(takenNames, history.Mark(name)):
		return errors.New("the harness has its own use for that name; choose another")
	case kind.Weight < 0 || kind.Longer < 0:
		return errors.New("its Weight and Longer must not be negative")
	case kind.OnLinks && (kind.Draw == nil || kind.Inject != nil || kind.Holds != State{}):
		return errors.New("a fault on links is wholly its steps' links, so it needs Draw, and has neither Inject nor Holds")
	case !kind.OnLinks && kind.Inject == nil && kind.Holds == State{}:
		return errors.New("it does nothing; give it Inject")
	case kind.Action != nil:
		return kind.Action.check()
	case kind.Draw != nil:
		return nil
	}
	for _, shape := range kind.Shapes {
		if !slices.Contains(nodeShapes, shape.Name) {
			return fmt.Errorf("without a Draw: %w", names.Unknown("shape", shape.Name, nodeShapes))
		}
	}
	for _, arg := range slices.Sorted(maps.Keys(kind.Args)) {
		if len(kind.Args[arg]) == 0 {
			return fmt.Errorf("the argument %q has no value to draw; list some, or give the kind a Draw", arg)
		}
	}
	return nil
}

// withDefaults fills in what a custom kind has left out.
func withDefaults(kind Kind) *Kind {
	kind.Default, kind.Weight = true, max(kind.Weight, 1)
	kind.Verb = cmp.Or(kind.Verb, string(kind.Name)+" on")
	if kind.Details == nil && len(kind.Args) > 0 {
		kind.Details = func(step plan.Step) string { return describeArgs(step.Args) }
	}
	if kind.Draw == nil {
		if kind.Shapes == nil {
			kind.Shapes, kind.Favoured = Shapes(nodeShapes...), 1
		}
		kind.Draw = func(d *Drawer, shape string, length time.Duration) []plan.Step {
			steps := DrawNodes(d, shape, length)
			steps[0].Args = drawArgs(d, kind.Args)
			return steps
		}
	}
	// A report is made without the code, so it has no other words for a custom kind.
	kind.Story = func(step plan.Step, agree func(one, many string) string) (began, ended string) {
		began = agree("is", "are") + " struck by the fault " + string(kind.Name)
		if len(step.Args) > 0 {
			began += ", with " + describeArgs(step.Args)
		}
		return began + ".", agree("is", "are") + " rid of " + string(kind.Name) + "."
	}
	return &kind
}

func drawArgs(d *Drawer, choices map[string][]string) map[string]string {
	if len(choices) == 0 {
		return nil
	}
	args := map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(choices)) {
		args[name] = choices[name][d.IntN(len(choices[name]))]
	}
	return args
}

func describeArgs(args map[string]string) string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(args)) {
		parts = append(parts, name+"="+args[name])
	}
	return strings.Join(parts, ", ")
}
