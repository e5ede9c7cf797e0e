package report

import (
	"fmt"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/reports/internal/page"
	"github.com/faultline-harness/faultline/reports/internal/story"
	"github.com/faultline-harness/faultline/reports/internal/words"
	"github.com/faultline-harness/faultline/reports/store"
)

// A runView is the input of run.html, in the order in which the page shows it.
type runView struct {
	*store.Result
	Subject     string
	Reasons     []checker.Check
	Passed      []string
	Commands    []page.Offer
	ProvedCount int
	Unread      string
	Findings    []finding
	// AnomalyTable is nil if no check saw any anomaly.
	AnomalyTable *anomalyTable
	Story        []story.Line
	// Scripted puts the story first, since it is then all that happened.
	Scripted   bool
	Timeline   *timeline
	FaultTable faultTable
	Calls      callTables
	Sequence   *sequenceView
	LeadUp     []logRow
	Log        *logView
	// LogTails are shown when a run did not pass and has no finding, or no time by which to make one log.
	LogTails []logTail
	Gaps     []string
	Settings page.Facts
	Files    []string
}

func (r *run) view() *runView {
	view := &runView{
		Result:       r.result,
		Subject:      r.subject(),
		Reasons:      r.result.Reasons(),
		Commands:     append(r.commands("."), r.fromSeed()...),
		Unread:       r.unread,
		Findings:     r.findings(),
		AnomalyTable: r.anomalyTable(),
		Story:        r.story(),
		Scripted:     r.plan != nil && r.plan.Workload.Clients == 0,
		FaultTable:   r.faultTable(),
		Calls:        r.callTables(),
		Log:          r.logView(),
		Sequence:     r.sequenceView(),
		Gaps:         r.gaps(),
		Settings:     r.settings(),
	}
	leadUp := r.leadUp()
	for _, entry := range leadUp {
		view.LeadUp = append(view.LeadUp, newLogRow(entry))
	}
	view.Timeline = r.timeline(view.Findings, leadUp)
	for _, check := range r.result.Checks {
		if check.Verdict == checker.Pass {
			view.Passed = append(view.Passed, check.Name)
		}
	}
	for _, count := range r.result.Faults {
		view.ProvedCount += count
	}
	if r.result.Verdict != checker.Pass && (len(view.Findings) == 0 || r.log == nil) {
		view.LogTails = r.logTails()
	}
	for _, name := range []string{store.PlanFile, store.HistoryName(r.dir), store.ResultFile} {
		if name != "" && r.has(name) {
			view.Files = append(view.Files, name)
		}
	}
	return view
}

func (v *runView) title() string { return words.Title(v.Verdict) + ": " + v.Subject }

func (r *run) subject() string {
	if r.plan == nil {
		return "a history, checked without its run"
	}
	where := "on containers"
	if r.simulated() {
		where = "in the simulator"
	}
	return fmt.Sprintf("%s · workload %s · %s %s",
		words.System(r.plan.System), r.plan.Workload.Name, words.Span(r.plan.Duration.Std()), where)
}
