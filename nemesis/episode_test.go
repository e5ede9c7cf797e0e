package nemesis

import (
	"context"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/plan"
)

// episodeOptions returns a different mix of nodes, kinds and events for each seed.
func episodeOptions(t *testing.T, seed int64) Options {
	t.Helper()
	compact := Action{Name: "compact", At: Aims()[seed%4], Do: func(context.Context, Victim) (string, error) { return "", nil }}
	mixes := [][]plan.Fault{
		append(Builtin().Fair(), plan.Late, plan.Stall, plan.Corrupt, "compact"), Builtin().Defaults(),
		{plan.Kill}, {plan.Partition}, {plan.Pause}, {plan.Power, "compact"}, {plan.Late},
	}
	options := Options{
		Seed: seed, Nodes: 1 + int(seed%5), Kinds: mustAdd(t, compact.Kind()), Faults: mixes[seed%7],
		Hold: []time.Duration{4 * time.Second, time.Second, 10 * time.Millisecond}[seed%3], WatchesFiles: seed%2 == 0,
	}
	options.Relayed = seed%17 < 6
	if seed%11 < 5 {
		options.Events = []string{"elected"}
	}
	if seed%13 < 3 {
		options.Spared = map[plan.Fault][]string{plan.Kill: {"n1"}, plan.Partition: {"n1"}}
	}
	return options
}

// checkSteps fails unless the steps make a valid plan, of the run's kinds, that can strike no node which is spared.
func checkSteps(t *testing.T, options Options, steps []plan.Step, duration time.Duration) {
	t.Helper()
	p := plan.Plan{
		Format: plan.Format, System: plan.System{Name: "s", Nodes: options.Nodes}, Duration: plan.Duration(max(duration, 1)), Steps: steps,
		Workload: plan.Workload{Name: "register", Timeout: 1, Recovery: 1},
	}
	if err := p.Validate(options.Kinds.Check); err != nil {
		t.Fatalf("seed %d: %v\n%+v", options.Seed, err, steps)
	}
	for _, step := range steps {
		if step.Fault == "" {
			continue
		}
		reach := Targets(step)
		for _, other := range steps {
			if other.Await != nil && other.Await.As != "" && other.Episode == step.Episode {
				reach = slices.Concat(reach, other.Await.Nodes)
			}
		}
		if !slices.Contains(options.Faults, step.Fault) || len(without(reach, options.Spared[step.Fault]...)) < len(reach) {
			t.Fatalf("seed %d has no right to %+v", options.Seed, step)
		}
	}
}

func TestEpisodesAreValid(t *testing.T) {
	seen := map[string]bool{}
	for seed := range int64(105) {
		options := episodeOptions(t, seed)
		for _, form := range Forms(options) {
			e := DrawEpisode(options, form)
			if seen[form] = true; len(e.Steps) == 0 || !reflect.DeepEqual(e, DrawEpisode(options, form)) {
				t.Fatalf("seed %d does not decide %s: %+v", seed, form, e)
			}
			checkSteps(t, options, e.From(time.Second), time.Second+e.Length())
			checkSteps(t, options, e.Steps, e.Length())
		}
	}
	if want := 15 + len(Builtin().Fair()) + 4; len(seen) != want {
		t.Errorf("%d forms were drawn, and not %d: %v", len(seen), want, seen)
	}
}

func TestDamageKeepsToOneMinorityOverAllEpisodes(t *testing.T) {
	struck := map[string]bool{}
	for seed := range int64(50) {
		for _, form := range []string{string(plan.Corrupt), DamagedLeader} {
			options := Options{Seed: seed, Nodes: 6, Faults: []plan.Fault{plan.Corrupt, plan.Kill}}
			options.Spared = map[plan.Fault][]string{plan.Corrupt: {"n2"}, plan.Kill: {"n2"}}
			steps := slices.DeleteFunc(DrawEpisode(options, form).Steps, func(step plan.Step) bool { return step.Fault != plan.Corrupt })
			for _, node := range steps[0].Nodes {
				struck[node] = true
			}
		}
	}
	if len(struck) != 2 {
		t.Errorf("it struck %v", struck)
	}
}

func TestRunsWithEpisodesAreValidAndHaveEveryKind(t *testing.T) {
	for seed := range int64(300) {
		options := episodeOptions(t, seed)
		options.Duration = options.Hold * time.Duration(1+seed%40)
		steps := DrawWithEpisodes(options)
		checkSteps(t, options, steps, options.Duration)
		if kinds := (&plan.Plan{Steps: steps}).Faults(); len(kinds) != len(options.strikingKinds()) {
			t.Errorf("seed %d has only %v", seed, kinds)
		}
	}
}

func TestEveryDefaultRunPausesTheLeader(t *testing.T) {
	for seed := range int64(100) {
		options := Options{Seed: seed, Nodes: 3, Faults: Builtin().Defaults(), Hold: 4 * time.Second, Duration: time.Duration(1+seed) * time.Second}
		steps := DrawWithEpisodes(options)
		if !slices.ContainsFunc(steps, func(s plan.Step) bool { return s.Fault == plan.Pause && s.Leader != "" }) {
			t.Errorf("seed %d: %+v", seed, steps)
		}
		if seed >= 20 && !slices.ContainsFunc(steps, func(s plan.Step) bool { return s.Ambush != nil }) {
			t.Errorf("seed %d has no ambush", seed)
		}
	}
}

func TestAnAmbushAtARelayedLeaderWaitsForItsSuccessor(t *testing.T) {
	for relayed, want := range map[bool][]string{false: {plan.Leads, plan.Change}, true: {plan.Leads, plan.Leads, plan.Change}} {
		s := newScript(Options{Seed: 1, Nodes: 6, Kinds: Builtin(), Faults: []plan.Fault{plan.Partition}, Relayed: relayed})
		var got []string
		for _, step := range s.play(ambushForm, func(s *script) { s.ambushWith(&partition, true) }).Steps {
			if step.Await != nil {
				got = append(got, step.Await.Event)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("relayed %v: it waits for %v", relayed, got)
		}
	}
}

func TestEpisodesWaitOnlyForFileOperationsThatTheSystemMakes(t *testing.T) {
	awaited := map[string]bool{}
	for seed := range int64(30) {
		options := Options{Seed: seed, Nodes: 3, Faults: []plan.Fault{plan.Power}, WatchesFiles: true, FileEvents: []plan.FileEvent{plan.AfterRename}}
		for _, step := range DrawEpisode(options, "crash at a file").Steps {
			if step.Await != nil && step.Await.OnFile() {
				awaited[step.Await.Event] = true
			}
		}
	}
	if want := map[string]bool{"sync": true, "after-write": true, "after-rename": true}; !reflect.DeepEqual(awaited, want) {
		t.Errorf("got %v", awaited)
	}
}
