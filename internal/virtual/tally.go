package virtual

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/text/plural"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

// A Tally counts what the runs of a search have done.
type Tally struct {
	Seed int64
	// Passed includes the runs that lack only a strike of some kind at a system that served. That is asked of all runs together.
	Runs, Passed int
	Ops          store.Ops
	// Faults counts those that were proved, by kind.
	Faults map[plan.Fault]int
	// Simulated is in virtual time, and Took in real time. CPU is that of the drivers and the nodes, without the repeats.
	Simulated, Took, CPU time.Duration
	// Repeated counts the runs that were made twice, and Differed those that then went otherwise.
	Repeated, Differed int

	began time.Time
	// difference is the first of those.
	difference string
	// tested has each kind that was tried, and says whether it ever struck a system that served.
	tested map[plan.Fault]bool
	// doubts go by the check that was inconclusive.
	doubts map[string]*doubt
}

type doubt struct {
	runs int
	// example names a seed, and says what the check found.
	example string
}

func newTally(seed int64) Tally {
	return Tally{Seed: seed, Faults: map[plan.Fault]int{}, began: time.Now(), tested: map[plan.Fault]bool{}, doubts: map[string]*doubt{}}
}

func (t *Tally) add(trial *Trial) {
	result := trial.Result
	t.Runs++
	t.Simulated, t.CPU, t.Took = t.Simulated+trial.Elapsed, t.CPU+trial.CPU, time.Since(t.began)
	t.Ops = store.Ops{OK: t.Ops.OK + result.Ops.OK, Fail: t.Ops.Fail + result.Ops.Fail, Info: t.Ops.Info + result.Ops.Info}
	for fault, proved := range result.Faults {
		t.Faults[fault] += proved
	}
	t.addRepetition(trial)
	for _, e := range result.Evidence {
		t.tested[e.Fault] = t.tested[e.Fault] || e.Proved && !e.NotServing
	}
	excused := carriedOut(trial.Plan, result.Evidence)
	i := slices.IndexFunc(result.Checks, func(c checker.Check) bool {
		return c.Verdict == checker.Inconclusive && (c.Name != "faults" || !excused)
	})
	switch {
	case result.Verdict == checker.Violation:
	case i < 0:
		t.Passed++
	default:
		check := result.Checks[i]
		detail, _, _ := strings.Cut(check.Detail, "\n")
		t.doubts[check.Name] = cmp.Or(t.doubts[check.Name], &doubt{example: fmt.Sprintf("seed %d: %s", trial.Plan.Seed, detail)})
		t.doubts[check.Name].runs++
	}
}

// carriedOut reports whether each fault of a plan was made as asked.
func carriedOut(p *plan.Plan, evidence []nemesis.Evidence) bool {
	for index, step := range p.Steps {
		if step.Fault != "" && !slices.ContainsFunc(evidence, func(e nemesis.Evidence) bool { return e.Step == index && (e.Proved || e.Missed) }) {
			return false
		}
	}
	return true
}

// untested lists the kinds that were tried, and never struck a system that served.
func (t *Tally) untested() []plan.Fault {
	return nemesis.Sorted(slices.DeleteFunc(slices.Collect(maps.Keys(t.tested)), func(kind plan.Fault) bool { return t.tested[kind] }))
}

func (t *Tally) addRepetition(trial *Trial) {
	repetition := trial.Result.Setting.Repetition
	if repetition == nil {
		return
	}
	if t.Repeated++; repetition.Difference != "" {
		t.Differed++
		t.difference = cmp.Or(t.difference, fmt.Sprintf("seed %d: %s", trial.Plan.Seed, repetition.Difference))
	}
}

// verdict is that of a search in which no single run decides. Some runs of any search test too little, as when
// stalls keep the system from serving, but most must pass.
func (t *Tally) verdict(interrupted bool) (checker.Verdict, string) {
	passed := fmt.Sprintf("%d of %s passed", t.Passed, plural.Count(t.Runs, "run"))
	switch {
	case interrupted:
		return checker.Inconclusive, "interrupted; " + passed
	case 2*t.Passed <= t.Runs:
		return checker.Inconclusive, "no violation, but only " + passed
	case len(t.untested()) > 0:
		return checker.Inconclusive, "no violation, but in no run did " + strings.Join(nemesis.Texts(t.untested()), " or ") + " strike a system that served"
	}
	return checker.Pass, "no violation, and " + passed
}

// String says in one line how far the search has come.
func (t *Tally) String() string {
	return fmt.Sprintf("%s, %d calls and %v of virtual time in %v", plural.Count(t.Runs, "run"),
		t.Ops.OK+t.Ops.Fail+t.Ops.Info, t.Simulated.Round(time.Second), t.Took.Round(100*time.Millisecond))
}

// Summary tells of a search in a few lines.
func (t *Tally) Summary() string {
	w := new(strings.Builder)
	fmt.Fprintf(w, "Searched from seed %d: %v.\n", t.Seed, t)
	fmt.Fprintf(w, "Speed:    %.0f simulated seconds for a CPU second\n", t.Simulated.Seconds()/max(t.CPU.Seconds(), 0.001))
	var faults []string
	for _, fault := range nemesis.Sorted(slices.Collect(maps.Keys(t.Faults))) {
		faults = append(faults, fmt.Sprintf("%d %s", t.Faults[fault], fault))
	}
	fmt.Fprintf(w, "Faults:   %s\n", cmp.Or(strings.Join(faults, ", "), "none"))
	fmt.Fprintf(w, "Repeated: %d of %s had the same events again\n", t.Repeated-t.Differed, plural.Count(t.Repeated, "run"))
	if t.Differed > 0 {
		fmt.Fprintf(w, "          %s\n", t.difference)
	}
	for _, check := range slices.Sorted(maps.Keys(t.doubts)) {
		fmt.Fprintf(w, "Inconclusive by %s: %s, such as %s\n", check, plural.Count(t.doubts[check].runs, "run"), t.doubts[check].example)
	}
	return w.String()
}
