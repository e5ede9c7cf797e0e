package nemesis

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/plan"
)

// DrawWithEpisodes is Draw for a run that can follow events. It gives up to half of the time to episodes that go by
// events, as far as each kind keeps the time for one fault of full length.
func DrawWithEpisodes(options Options) []plan.Step {
	hold := cmp.Or(options.Hold, time.Second)
	random := rand.New(rand.NewPCG(uint64(options.Seed), 0x6d6978))
	plain := options
	episodes := ambushes(options, random)
	if takes(episodes, hold) > options.Duration/2 {
		episodes = nil
	}
	spare := func() time.Duration {
		return min(options.Duration/2, options.Duration-leastTime(plain)) - takes(episodes, hold)
	}
	// An ambush has paused the leader, so no other pause need take time from a short run.
	if pauses(episodes) && spare() < 2*hold && slices.ContainsFunc(options.strikingKinds(), lastsBesidePause) {
		plain.Faults = slices.DeleteFunc(slices.Clone(plain.Faults), func(name plan.Fault) bool { return name == pause.Name })
	}
	first := len(episodes)
	left := spare()
	for deck := formOrder(options, random); len(deck) > 0; {
		before := left
		for _, f := range deck {
			if e, fits := drawWithin(options, f, left, random); fits {
				episodes, left = append(episodes, e), left-takes([]Episode{e}, hold)
			}
		}
		if left == before {
			break
		}
	}
	plain.Duration -= takes(episodes, hold)
	steps := DrawOnEvents(Draw(plain), options.Events, plain)
	return insert(steps, episodes, first, plain)
}

func lastsBesidePause(kind *Kind) bool { return kind != &pause && kind.hasEpisodes() }

func pauses(episodes []Episode) bool {
	return slices.ContainsFunc(episodes, func(e Episode) bool {
		return slices.ContainsFunc(e.Steps, func(step plan.Step) bool { return step.Fault == pause.Name })
	})
}

// ambushes returns those that every run has: at a follower that is cut off, and at the leader, paused if the run may.
func ambushes(options Options, random *rand.Rand) (episodes []Episode) {
	add := func(atLeader bool, kinds ...*Kind) {
		options.Seed = random.Int64()
		if s := newScript(options); s.Nodes > 1 && s.has(kinds...) {
			episodes = append(episodes, s.play(ambushForm, func(s *script) { s.ambushWith(s.among(kinds...)[0], atLeader) }))
		}
	}
	add(false, &partition)
	add(true, &pause, &partition)
	return episodes
}

// formOrder returns the forms in a drawn order, but for the two that tell the most, which come first.
func formOrder(options Options, random *rand.Rand) []form {
	// The other damage of a drawn plan keeps to a minority of its own.
	forms := slices.DeleteFunc(newScript(options).forms(), func(f form) bool { return f.name == DamagedLeader })
	random.Shuffle(len(forms), func(i, j int) { forms[i], forms[j] = forms[j], forms[i] })
	first := []string{stormForm, successionForm}
	slices.SortStableFunc(forms, func(a, b form) int { return slices.Index(first, b.name) - slices.Index(first, a.name) })
	return forms
}

// drawWithin tries a few times for an episode that fits into some room, and leaves a part of that to others.
func drawWithin(options Options, f form, room time.Duration, random *rand.Rand) (Episode, bool) {
	for range 4 {
		options.Seed = random.Int64()
		s := newScript(options)
		s.room = room / 3
		if e := s.play(f.name, f.write); takes([]Episode{e}, s.hold) <= room {
			return e, true
		}
	}
	return Episode{}, false
}

// takes is the time of some episodes, each with the rest that follows it.
func takes(episodes []Episode, hold time.Duration) (total time.Duration) {
	for _, e := range episodes {
		total += e.Length() + max((hold/8).Truncate(time.Millisecond), instant)
	}
	return total
}

// leastTime is what Draw needs for one fault of each kind, at its full length.
func leastTime(options Options) time.Duration {
	hold := cmp.Or(options.Hold, time.Second)
	total := min(hold, options.Duration/10)
	for _, kind := range options.strikingKinds() {
		switch {
		case !kind.hasEpisodes():
		case kind.Brief:
			total += min(hold, time.Second) + hold/5
		case kind.Holds.Down:
			total += hold + hold/5 + restartAllowance/2
		default:
			total += hold + hold/5
		}
	}
	return total
}

// insert puts episodes into the calm moments of a schedule, and moves its steps to make room. So many come before
// its first fault, and the others are spread evenly.
func insert(steps []plan.Step, episodes []Episode, first int, options Options) []plan.Step {
	hold := cmp.Or(options.Hold, time.Second)
	calm := plan.Duration(calmStart(hold, options.Duration))
	// An action may begin a little before the first fault.
	places := slices.DeleteFunc(episodeStarts(steps), func(at plan.Duration) bool { return at < calm*3/4 })
	if len(places) == 0 {
		places = []plan.Duration{0}
	}
	var all []plan.Step
	var shift time.Duration
	moveUntil := func(place plan.Duration) {
		for ; len(steps) > 0 && steps[0].At < place; steps = steps[1:] {
			all = append(all, steps[0])
			all[len(all)-1].At += plan.Duration(shift)
		}
	}
	for i, e := range episodes {
		place := places[max(i+1-first, 0)*len(places)/(len(episodes)-first+1)]
		moveUntil(place)
		all = append(all, e.numbered(i+1, place.Std()+shift)...)
		shift += takes(episodes[i:i+1], hold)
	}
	moveUntil(plan.Duration(options.Duration) + 1)
	return byTime(all)
}
