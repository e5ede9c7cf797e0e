package nemesis

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/faultline-harness/faultline/internal/text/names"
	"github.com/faultline-harness/faultline/plan"
)

// Check is the plan.StepCheck of a plan that is to be run with these kinds.
func (ks Kinds) Check(p *plan.Plan, step plan.Step) error {
	if step.Mark != nil && ks.records(p, step.Mark.F) {
		return plan.Flawf("/mark/f", "%q is an event of the nemesis; choose another name", step.Mark.F)
	}
	kind := ks.Find(step.Fault)
	switch {
	case step.Fault == "":
		return nil
	case kind == nil && slices.Contains(p.CustomFaults, step.Fault):
		return plan.Flawf("/fault", "%w", NotAtHand(step.Fault))
	case kind == nil:
		return checkChoice("/fault", "fault", step.Fault, Sorted(append(ks.Names(), p.CustomFaults...))...)
	case kind.OnLinks && (len(step.Links) == 0 || len(step.Nodes) > 0):
		return fmt.Errorf(`%s needs "links", and no "nodes"`, kind.Name)
	case !kind.OnLinks && (len(step.Nodes) == 0 || len(step.Links) > 0):
		return fmt.Errorf(`%s needs "nodes", and no "links"`, kind.Name)
	}
	if err := cmp.Or(ks.checkKeys(kind, step), checkArgs(kind, step)); err != nil || kind.Check == nil {
		return err
	}
	return kind.Check(step)
}

// CheckRecorded is the plan.StepCheck of a plan that is only read. It lets the plan's custom kinds pass without their code.
func CheckRecorded(p *plan.Plan, step plan.Step) error {
	if Builtin().Find(step.Fault) != nil || !slices.Contains(p.CustomFaults, step.Fault) {
		return Builtin().Check(p, step)
	}
	if step.OnLinks() == (len(step.Nodes) > 0) {
		return errors.New(`a fault needs either "nodes" or "links"`)
	}
	return nil
}

// NotAtHand is the error for a kind that a plan names as its own, and that the run does not have.
func NotAtHand(name plan.Fault) error {
	return fmt.Errorf("%q is a custom fault, whose code is in the Go program that made this plan; "+
		"run the plan from there, with the fault among Config.CustomFaults; or it is an action that the system's file lacks", name)
}

// records reports whether the nemesis may record an event of some name in a run of the plan.
func (ks Kinds) records(p *plan.Plan, name string) bool {
	return slices.Contains(ownEvents, name) || slices.Contains(slices.Concat(ks.Fair(), p.Faults()), plan.Fault(name))
}

func (ks Kinds) checkKeys(kind *Kind, step plan.Step) error {
	for _, key := range step.Keys() {
		if kind.Takes(key) {
			continue
		}
		takers := strings.Join(Texts(ks.where(func(k *Kind) bool { return k.Takes(key) })), " or ")
		return plan.Flawf(jsontext.Pointer("/"+key), "only %s can have this key", cmp.Or(takers, "a custom fault with arguments"))
	}
	return nil
}

func checkArgs(kind *Kind, step plan.Step) error {
	if len(kind.Args) == 0 {
		return nil
	}
	wanted := slices.Sorted(maps.Keys(kind.Args))
	for _, name := range slices.Sorted(maps.Keys(step.Args)) {
		if err := checkChoice("/args", "argument", name, wanted...); err != nil {
			return err
		}
	}
	for _, name := range wanted {
		if _, given := step.Args[name]; !given {
			return plan.Flawf("/args", "%s needs the argument %q", kind.Name, name)
		}
	}
	return nil
}

// checkChoice refuses a word that is not among the valid ones.
func checkChoice[T ~string](at jsontext.Pointer, what string, word T, valid ...T) error {
	if slices.Contains(valid, word) {
		return nil
	}
	return plan.Flawf(at, "%w", names.Unknown(what, string(word), Texts(valid)))
}
