package nemesis

import (
	"slices"
	"time"

	"github.com/faultline-harness/faultline/internal/chance"
	"github.com/faultline-harness/faultline/plan"
)

// An Episode is a short row of steps that begins in calm, and leaves the cluster healed.
type Episode struct {
	// Form is one of Forms.
	Form string `json:"form"`
	// Steps count their times from 0.
	Steps []plan.Step `json:"steps"`
}

// Length is the episode's time on a plan's clock. Its awaits make the real time longer or shorter.
func (e Episode) Length() time.Duration {
	var end plan.Duration
	for _, step := range e.Steps {
		end = max(end, step.End())
	}
	return end.Std()
}

// Patience is how far a plan must be allowed to fall behind, for each await to have its whole limit.
func (e Episode) Patience() time.Duration {
	var sum plan.Duration
	for _, step := range e.Steps {
		if step.Await != nil {
			sum += step.Await.Within + step.Await.After
		}
	}
	return sum.Std()
}

// From returns a copy of the steps for an episode that begins at start. Its number is that time in milliseconds, plus one.
func (e Episode) From(start time.Duration) []plan.Step {
	return e.numbered(int(start.Milliseconds())+1, start)
}

func (e Episode) numbered(number int, start time.Duration) []plan.Step {
	steps := make([]plan.Step, len(e.Steps))
	for i, step := range e.Steps {
		steps[i] = step.Cast(nil)
		steps[i].At += plan.Duration(start)
		if step.Episode != 0 {
			steps[i].Episode = number
		}
	}
	return steps
}

// Forms lists the episodes that the options allow: those that go by events, and then one for each kind of fault.
func Forms(options Options) (names []string) {
	for _, f := range newScript(options).forms() {
		names = append(names, f.name)
	}
	for _, kind := range options.strikingKinds() {
		names = append(names, string(kind.Name))
	}
	return names
}

// The weights of a single fault. Whoever names a kind that comes only by name wants it often.
const (
	plainWeight  = 1
	diskWeight   = 4
	byNameWeight = 24
)

// Weights says how much each of Forms is to be drawn, beside the others.
func Weights(options Options) map[string]int {
	weights := map[string]int{}
	for _, f := range newScript(options).forms() {
		weights[f.name] = f.weight
	}
	for _, kind := range options.strikingKinds() {
		switch name := string(kind.Name); {
		case !kind.Survivable() && kind.Action == nil:
			weights[name] = byNameWeight
		case kind.Uses&OwnDisk != 0:
			weights[name] = diskWeight
		default:
			weights[name] = plainWeight
		}
	}
	return weights
}

// DrawEpisode draws an episode of one of Forms, or of any if the form is "". It has no steps if the options rule the form out.
func DrawEpisode(options Options, name string) Episode {
	s := newScript(options)
	if name == "" {
		var deck []string
		weights := Weights(options)
		for _, form := range Forms(options) {
			deck = append(deck, slices.Repeat([]string{form}, weights[form])...)
		}
		if len(deck) == 0 {
			return Episode{}
		}
		name = chance.Pick(s.Rand, deck)
	}
	for _, f := range s.forms() {
		if f.name == name {
			return s.play(name, f.write)
		}
	}
	for _, kind := range options.strikingKinds() {
		if string(kind.Name) == name {
			return Episode{Form: name, Steps: drawByClock(options, kind)}
		}
	}
	return Episode{Form: name}
}

// rowSeed orders the nodes for every episode, so that a kind which must keep to a minority does so over a row of them.
const rowSeed = 0

// drawByClock draws one fault of a kind, which another may overlap.
func drawByClock(options Options, kind *Kind) []plan.Step {
	d, kinds := newDrawer(options), options.strikingKinds()
	d.seed, d.duration = rowSeed, d.hold
	for _, kind := range kinds {
		d.targets[kind] = options.unspared(kind)
	}
	if !kind.hasEpisodes() {
		return d.steps([]slot{{kind: kind, length: actionLength}})
	}
	companions := slices.DeleteFunc(kinds, func(other *Kind) bool { return !other.Fair || other.Action != nil })
	return d.steps(d.slots(dealer{drawer: d, overlap: 0.5}.deal([]*Kind{kind}, companions)[0], 0))
}
