package hunt

import (
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/run"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/systems"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A life is one cluster of a stage.
type life struct {
	number   int
	plan     *plan.Plan
	guide    run.Guide
	episodes []nemesis.Episode
}

// A stage stands in for containers. Each episode takes three seconds, and its faults are proved.
type stage struct {
	// start may refuse a cluster, look may change what an episode showed, and judge may add a check to a result.
	start func(*life) error
	look  func(*life, *run.Look)
	judge func(*life) *checker.Check
	lives []*life
}

func (s *stage) execute(_ context.Context, p *plan.Plan, _ *systems.Subject, options run.Options) (*run.Outcome, error) {
	l := &life{number: len(s.lives) + 1, plan: p, guide: options.Guide}
	s.lives = append(s.lives, l)
	dir, err := store.Claim(options.Out, "")
	if err == nil && s.start != nil {
		err = s.start(l)
	}
	if err != nil {
		return nil, err
	}
	time.Sleep(time.Second)
	l.guide.Begin(p.Faults())
	result := &store.Result{Format: store.ResultFormat, Checks: []checker.Check{checker.FaultsCheck(0, nil, true)}}
	for look := (run.Look{}); ; {
		episode, more := l.guide.Next(look)
		if !more {
			break
		}
		l.episodes, look = append(l.episodes, episode), run.Look{}
		for _, fault := range (&plan.Plan{Steps: episode.Steps}).Faults() {
			look.Evidence = append(look.Evidence, nemesis.Evidence{Fault: fault, Proved: true})
		}
		if time.Sleep(3 * time.Second); s.look != nil {
			s.look(l, &look)
		}
		result.Evidence = append(result.Evidence, look.Evidence...)
	}
	if s.judge != nil {
		if check := s.judge(l); check != nil {
			result.Checks = append(result.Checks, *check)
		}
	}
	result.Verdict = checker.Overall(result.Checks)
	return &run.Outcome{Dir: dir, Result: result}, errors.Join(
		p.Write(filepath.Join(dir, store.PlanFile)), history.Write(filepath.Join(dir, store.HistoryFile), nil), store.WriteResult(dir, result))
}

// hunt returns the result that is saved in the hunt's folder, and that folder.
func (s *stage) hunt(t *testing.T, request setup.Request, budget time.Duration) (result *store.Result, dir string) {
	t.Helper()
	if request.Seed = 1; request.System == "" {
		request.System = systemFile(t, "")
	}
	h, err := Prepare(request)
	must(t, err)
	h.execute, dir = s.execute, t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		outcome, err := h.Run(t.Context(), budget, run.Options{Out: dir})
		must(t, err)
		result, err = store.ReadResult(dir)
		must(t, err)
		if result.Verdict != outcome.Result.Verdict || time.Since(began) > budget+5*time.Second {
			t.Errorf("%s was saved for %s, after %v", result.Verdict, outcome.Result.Verdict, time.Since(began))
		}
	})
	return result, dir
}

func systemFile(t *testing.T, more string) string {
	t.Helper()
	binary, err := os.Executable()
	must(t, err)
	path := filepath.Join(t.TempDir(), "store.yaml")
	must(t, os.WriteFile(path, []byte("format: 3\nbinary: "+binary+`
port: 80
args: ["{{.Data}}", "{{.Knobs.batch}}"]
knobs: {batch: [1, 2, 3]}
client: {builtin: etcd, workloads: [set, register, consensus, bank, counter, queue]}
`+more), 0o644))
	return path
}

func detail(result *store.Result, name string) string {
	return result.Checks[slices.IndexFunc(result.Checks, func(c checker.Check) bool { return c.Name == name })].Detail
}

func seedIn(t *testing.T, dir string) int64 {
	t.Helper()
	p, err := plan.Read(filepath.Join(dir, store.PlanFile), nemesis.CheckRecorded)
	must(t, err)
	return p.Seed
}

func failing(name string, verdict checker.Verdict, number int) func(*life) *checker.Check {
	return func(l *life) *checker.Check {
		if l.number != number {
			return nil
		}
		return &checker.Check{Name: name, Verdict: verdict}
	}
}

func TestAHuntGivesEveryWorkloadAndFaultATurnAndLeavesOneRun(t *testing.T) {
	s := new(stage)
	result, dir := s.hunt(t, setup.Request{}, 5*time.Minute)
	covered := detail(result, checker.Hunt)
	if result.Verdict != checker.Pass || strings.Contains(detail(result, faultsCheck), "not covered") {
		t.Errorf("got %+v", result.Checks)
	}
	for _, want := range []string{"bank, consensus, counter, queue, register and set", "3 settings of the knobs", "single node", "nothing new"} {
		if !strings.Contains(covered, want) {
			t.Errorf("no %q in %s", want, covered)
		}
	}
	faults := nemesis.Texts(nemesis.Sorted(s.lives[0].plan.Faults()))
	if got := strings.Join(faults, ","); got != "kill,pause,partition,delay,packet,links,power,late,reset,client,stall" {
		t.Errorf("the default faults are %s", got)
	}
	if left, _ := filepath.Glob(filepath.Join(dir, clusterDir+"*")); len(left) > 0 {
		t.Errorf("%v is left", left)
	}
}

func TestSomeClustersGetWhatTheSystemClaimsToSurvive(t *testing.T) {
	system := systemFile(t, "survives: [corrupt, disk]\n")
	corrupts := func(l *life) bool { return slices.Contains(l.plan.Faults(), plan.Corrupt) }
	s := new(stage)
	result, _ := s.hunt(t, setup.Request{System: system}, 5*time.Minute)
	proved, _, _ := strings.Cut(detail(result, faultsCheck), "\n")
	if !strings.Contains(proved, " corrupt") || !strings.Contains(proved, " disk") || corrupts(s.lives[0]) {
		t.Errorf("got %+v", result.Checks)
	}
	for _, l := range s.lives {
		if last := l.episodes[len(l.episodes)-1].Form; corrupts(l) &&
			(l.plan.System.Nodes == 1 || last != nemesis.DamagedLeader || slices.Contains(l.plan.Faults(), plan.Disk)) {
			t.Errorf("cluster %d had %v on %d nodes, and ended on %s", l.number, l.plan.Faults(), l.plan.System.Nodes, last)
		}
	}
	s = new(stage)
	result, _ = s.hunt(t, setup.Request{System: system, Nodes: 2}, 5*time.Minute)
	if slices.ContainsFunc(s.lives, corrupts) || !strings.Contains(detail(result, faultsCheck), "not covered: corrupt (so few nodes") {
		t.Errorf("with two nodes: %+v", result.Checks)
	}
}

func TestAWeakSystemGetsNoWorkloadThatDemandsMore(t *testing.T) {
	s := new(stage)
	s.hunt(t, setup.Request{System: systemFile(t, "consistency: serializable\n")}, 5*time.Minute)
	for _, l := range s.lives {
		if name := l.plan.Workload.Name; strings.Contains(name, "register") || strings.Contains(name, "consensus") {
			t.Errorf("cluster %d ran %s", l.number, name)
		}
	}
}

func TestTheGravestClusterGivesTheVerdictAndTheFolder(t *testing.T) {
	for _, verdict := range []checker.Verdict{checker.Violation, checker.Inconclusive} {
		s := &stage{judge: failing("nodes", verdict, 2)}
		result, dir := s.hunt(t, setup.Request{}, 3*time.Minute)
		if result.Verdict != verdict || seedIn(t, dir) != s.lives[1].plan.Seed || (len(s.lives) == 2) != (verdict == checker.Violation) {
			t.Errorf("%s in cluster 2 gave %s after %d clusters", verdict, result.Verdict, len(s.lives))
		}
	}
}

func TestOfASingleNodeOnlyAViolationCounts(t *testing.T) {
	for verdict, want := range map[checker.Verdict]checker.Verdict{checker.Violation: checker.Violation, checker.Inconclusive: checker.Pass} {
		s := &stage{judge: failing("nodes", verdict, 1+slices.IndexFunc(rota[:], func(v variant) bool { return v.lone }))}
		result, _ := s.hunt(t, setup.Request{}, 15*time.Minute)
		lone := slices.DeleteFunc(s.lives, func(l *life) bool { return l.plan.System.Nodes > 1 })
		if result.Verdict != want || len(lone) != 1 {
			t.Errorf("%s gave %s, with %d single nodes", verdict, result.Verdict, len(lone))
		}
	}
}

func TestASuspicionEndsAClusterButGivesNoVerdict(t *testing.T) {
	s := &stage{look: func(_ *life, look *run.Look) {
		look.Suspects = []checker.Check{{Name: "set-full", Verdict: checker.Violation}}
	}}
	result, _ := s.hunt(t, setup.Request{Workload: "set"}, time.Minute)
	if result.Verdict != checker.Pass || len(s.lives[0].episodes) != 1 || len(s.lives[1].episodes) < 5 {
		t.Errorf("%s, after %d and %d episodes", result.Verdict, len(s.lives[0].episodes), len(s.lives[1].episodes))
	}
}

func TestAHuntThatShowedTooLittleIsNoPass(t *testing.T) {
	spoil := func(fault plan.Fault, change func(*life, *nemesis.Evidence)) *stage {
		return &stage{look: func(l *life, look *run.Look) {
			for i := range look.Evidence {
				if fault == "" || look.Evidence[i].Fault == fault {
					change(l, &look.Evidence[i])
				}
			}
		}}
	}
	refuse := func(l *life) error {
		if l.number == 2 {
			return errors.New("no start")
		}
		return nil
	}
	for want, c := range map[string]struct {
		stage  *stage
		faults string
		budget time.Duration
	}{
		"only 1 episode struck":   {new(stage), "", time.Second},
		"only 0 episodes struck":  {spoil("", func(_ *life, e *nemesis.Evidence) { e.NotServing = true }), "", time.Minute},
		"not covered: pause":      {spoil(plan.Pause, func(_ *life, e *nemesis.Evidence) { e.Proved = false }), "kill,pause", time.Minute},
		"more had no proof":       {spoil("", func(l *life, e *nemesis.Evidence) { e.Proved = len(l.episodes)%2 == 0 }), "kill", time.Minute},
		"cluster 2 did not start": {&stage{start: refuse}, "", 2 * time.Minute},
	} {
		result, _ := c.stage.hunt(t, setup.Request{Faults: c.faults}, c.budget)
		if said := detail(result, faultsCheck) + detail(result, checker.Hunt); result.Verdict != checker.Inconclusive || !strings.Contains(said, want) {
			t.Errorf("%s, with no %q in: %s", result.Verdict, want, said)
		}
	}
}

func TestPowerGivesWayWhereItsDiskCannotBeHad(t *testing.T) {
	s := &stage{start: func(l *life) error {
		if slices.Contains(l.plan.Faults(), plan.Power) {
			return errors.New("no FUSE")
		}
		return nil
	}}
	result, _ := s.hunt(t, setup.Request{}, 2*time.Minute)
	if result.Verdict != checker.Pass || !strings.Contains(detail(result, faultsCheck), "not covered: power") {
		t.Errorf("got %+v", result.Checks)
	}
}

func TestWhatAnEarlierNightHasSeenIsNotNew(t *testing.T) {
	logsMore := func(l *life, _ *run.Look) { l.guide.Line("n2", []byte(strings.Repeat("so ", len(l.episodes))+"on")) }
	request := setup.Request{System: systemFile(t, ""), Corpus: t.TempDir()}
	for _, want := range []string{"still finding something new", "found nothing new"} {
		result, _ := (&stage{look: logsMore}).hunt(t, request, 30*time.Second)
		if said := detail(result, checker.Hunt); !strings.Contains(said, want) {
			t.Errorf("no %q in %s", want, said)
		}
	}
}

func TestWhatLeavesNothingToHuntIsBadInput(t *testing.T) {
	for _, request := range []setup.Request{{Plan: "plan.json"}, {Workload: "two-step"}, {Faults: "kil"}, {Duration: -1}} {
		if _, err := Prepare(request); exit.Code(err) != exit.BadInput {
			t.Errorf("%+v: got %v", request, err)
		}
	}
}

func TestSalvageTakesTheLatestCluster(t *testing.T) {
	f, err := claimFolder(t.TempDir(), "")
	must(t, err)
	for _, number := range []int{9, 10} {
		must(t, os.Mkdir(f.of(number), 0o755))
		must(t, os.WriteFile(filepath.Join(f.of(number), store.PlanFile), []byte(f.of(number)), 0o644))
	}
	must(t, errors.Join(Salvage(f.dir), Salvage(f.dir)))
	if got, _ := os.ReadFile(filepath.Join(f.dir, store.PlanFile)); string(got) != f.of(10) {
		t.Errorf("got the plan of %s", got)
	}
}

func TestSpansFollowLubyUpToTheirBound(t *testing.T) {
	var got []int
	for number := range 15 {
		got = append(got, spans(number+1))
	}
	if !slices.Equal(got, []int{1, 1, 2, 1, 1, 2, 4, 1, 1, 2, 1, 1, 2, 4, 8}) || spans(31) != mostSpans {
		t.Errorf("got %v, and %d", got, spans(31))
	}
}

func TestFormsShareTimeByTheirWeights(t *testing.T) {
	shared, random := turns{}, rand.New(rand.NewPCG(1, 1))
	weights := map[string]int{"quick": 2, "slow": 2, "light": 1}
	took, counts := map[string]time.Duration{"quick": time.Second, "slow": 10 * time.Second, "light": time.Second}, map[string]int{}
	for range 160 {
		form := shared.next(random, []string{"quick", "slow", "light"}, weights, time.Second)
		shared.charge(form, took[form], time.Second)
		counts[form]++
	}
	if counts["slow"] < 9 || counts["slow"] > 11 || counts["light"] < 48 || counts["light"] > 52 {
		t.Errorf("got %v", counts)
	}
}

func TestTheLastValueOfAKnobComesFirstAndMostOften(t *testing.T) {
	s := new(stage)
	s.hunt(t, setup.Request{Nodes: 3, Duration: 10 * time.Second}, 5*time.Minute)
	counts := map[string]int{}
	for _, l := range s.lives {
		counts[l.plan.Knobs["batch"]]++
	}
	if s.lives[0].plan.Knobs["batch"] != "3" || counts["1"] == 0 || counts["2"] == 0 || counts["3"] < counts["1"]+counts["2"] {
		t.Errorf("it began with %v, and had %v", s.lives[0].plan.Knobs, counts)
	}
}
