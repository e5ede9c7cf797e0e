package nemesis

import (
	"slices"

	"github.com/faultline-harness/faultline/plan"
)

// builtin lists the built-in kinds. What a seed draws depends on their order, so a new one goes last.
var builtin = []*Kind{
	&kill,
	&pause,
	&partition,
	&delay,
	&packet,
	&links,
	&power,
	&clockSkew,
	&corrupt,
	&disk,
	&member,
	&upgrade,
	&late,
	&reset,
	&client,
	&stallThreads,
}

// Kinds is the set of kinds that a run has. The zero value has the built-in ones, and With adds others.
type Kinds struct{ custom []*Kind }

// List returns the built-in kinds, and then the custom ones.
func (ks Kinds) List() []*Kind { return slices.Concat(builtin, ks.custom) }

// Find returns the kind with a name, or nil.
func (ks Kinds) Find(name plan.Fault) *Kind {
	for _, list := range [...][]*Kind{builtin, ks.custom} {
		for _, kind := range list {
			if kind.Name == name {
				return kind
			}
		}
	}
	return nil
}

// Of is Find for a fault of a valid plan or of a result. A custom kind whose code is not at hand gets
// one that can tell of it, and cannot be carried out.
func (ks Kinds) Of(name plan.Fault) *Kind {
	if kind := ks.Find(name); kind != nil {
		return kind
	}
	absent := func(Cluster) (Hooks, error) { return Hooks{}, NotAtHand(name) }
	return withDefaults(Kind{Name: name, Inject: absent})
}

// Names lists the names of all kinds.
func (ks Kinds) Names() []plan.Fault { return ks.where(func(*Kind) bool { return true }) }

// Defaults lists the kinds that a run has unless it is told otherwise.
func (ks Kinds) Defaults() []plan.Fault { return ks.where(func(k *Kind) bool { return k.Default }) }

// Fair lists the kinds that "all" stands for.
func (ks Kinds) Fair() []plan.Fault {
	return ks.where(func(k *Kind) bool { return k.Fair && k.Action == nil })
}

// Using lists the kinds that use a feature.
func (ks Kinds) Using(feature Feature) []plan.Fault {
	return ks.where(func(k *Kind) bool { return k.Uses&feature != 0 })
}

// AnyUses reports whether one of the named kinds uses a feature.
func (ks Kinds) AnyUses(faults []plan.Fault, feature Feature) bool {
	return slices.ContainsFunc(faults, func(name plan.Fault) bool { return ks.Of(name).Uses&feature != 0 })
}

func (ks Kinds) where(holds func(*Kind) bool) (names []plan.Fault) {
	for _, kind := range ks.List() {
		if holds(kind) {
			names = append(names, kind.Name)
		}
	}
	return names
}

// Builtin is the set of the built-in kinds alone.
func Builtin() Kinds { return Kinds{} }

// Of is Builtin().Of, for code that has no custom kind at hand: the simulator and the reports.
func Of(name plan.Fault) *Kind { return Builtin().Of(name) }

// Sorted returns names without repeats: the built-in ones in the order of their list, then the others by the alphabet.
func Sorted(faults []plan.Fault) []plan.Fault {
	sorted := Builtin().where(func(k *Kind) bool { return slices.Contains(faults, k.Name) })
	return append(sorted, Custom(faults)...)
}

// Custom returns those of the names that are not built in, by the alphabet and without repeats.
func Custom(faults []plan.Fault) []plan.Fault {
	isBuiltin := func(name plan.Fault) bool { return Builtin().Find(name) != nil }
	return slices.Compact(slices.Sorted(slices.Values(slices.DeleteFunc(slices.Clone(faults), isBuiltin))))
}

// Texts returns names as plain strings.
func Texts[T ~string](names []T) []string {
	texts := make([]string, len(names))
	for i, name := range names {
		texts[i] = string(name)
	}
	return texts
}
