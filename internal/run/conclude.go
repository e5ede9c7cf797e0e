package run

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/reports/store/judge"
)

// judgeAndStop judges the history while the cluster is torn down, so that neither can hold up or spoil the other.
func (r *session) judgeAndStop(ctx context.Context) *store.Result {
	r.display.Say("checking the history and cleaning up")
	began := time.Now()
	var teardown sync.WaitGroup
	teardown.Go(func() {
		r.mishap(r.stop())
		r.took("stop", began)
	})
	options := judge.ForPlan(r.plan)
	options.Custom = r.subject.OwnModel(r.plan.Workload.Name)
	result, err := judge.File(ctx, filepath.Join(r.dir, store.HistoryFile), options)
	if err != nil {
		r.mishap(fmt.Errorf("cannot judge the history: %w", err))
		result = &store.Result{Format: store.ResultFormat}
	}
	r.took("check", began)
	teardown.Wait()
	r.mishap(r.logs.Close(r.moments(result)))
	return result
}

// describe adds to a result how the run was made, and what was measured.
func (r *session) describe(result *store.Result) {
	result.Setting, result.Reproduce = &r.setting, r.options.Reproduce
	if result.Reproduce == nil {
		result.Reproduce = []string{"harness", "replay", r.dir}
	}
	result.Evidence, result.Service, result.Traffic = r.nemesis.Evidence(), r.service, r.traffic
	result.Faults = map[plan.Fault]int{}
	for _, fault := range r.plan.Faults() {
		result.Faults[fault] = 0
	}
	for _, evidence := range result.Evidence {
		if evidence.Proved {
			result.Faults[evidence.Fault]++
		}
	}
}

// checkRun adds the checks of the run itself to those of its history.
func (r *session) checkRun(result *store.Result) {
	result.Checks = append(result.Checks, checkFaults(r.plan, result.Evidence))
	if result.Traffic != nil {
		result.Checks = append(result.Checks, judge.Clients(result))
	}
	result.Checks = slices.Concat(result.Checks, r.checkNodes(), makeUserChecks(r.dir, r.subject.Asked.Checks))
}

// save settles the verdict and writes it. A failure to write is itself a mishap,
// so the result that is printed and the one on disk never say pass after one.
func (r *session) save(result *store.Result) {
	checks := result.Checks
	settle := func() {
		harness := checkOfProblems("harness", r.mishaps, "the run was carried out, recorded and cleaned up whole")
		result.Checks = append(slices.Clip(checks), harness)
		result.Verdict = checker.Overall(result.Checks)
		maskResult(r.subject.Withheld, result)
	}
	settle()
	err := store.WriteResult(r.dir, result)
	if err == nil {
		err = reports.WriteRun(r.dir)
	}
	if err == nil {
		return
	}
	r.mishap(fmt.Errorf("cannot save the result and the report: %w", err))
	settle()
	if store.WriteResult(r.dir, result) != nil && result.Verdict != checker.Violation {
		_ = os.Remove(filepath.Join(r.dir, store.ResultFile)) // it may say pass; mostly there is none
	}
}

// checkOfProblems is inconclusive, and lists the first few problems, if there are any.
// Otherwise it passes, and its detail is fine.
func checkOfProblems(name string, problems []string, fine string) checker.Check {
	const most = 3
	if len(problems) == 0 {
		return checker.Check{Name: name, Verdict: checker.Pass, Detail: fine}
	}
	detail := strings.Join(problems[:min(len(problems), most)], "\n")
	if len(problems) > most {
		detail += fmt.Sprintf("\nand %d more", len(problems)-most)
	}
	return checker.Check{Name: name, Verdict: checker.Inconclusive, Detail: detail}
}
