package report

import (
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/report/page"
	"github.com/faultline-harness/faultline/internal/report/story"
	"github.com/faultline-harness/faultline/internal/report/words"
	"github.com/faultline-harness/faultline/internal/store"
)

// A runView is the input of run.html, in the order in which the page shows it.
type runView struct {
	*store.Result
	Subject     string
	Reasons     []checker.Check
	Passed      []string
	Commands    []offer
	ProvedCount int
	Unread      string
	Findings    []finding
	Story       []story.Line
	Timeline    *timeline
	FaultTable  faultTable
	Calls       callTables
	// LogTails are shown when a run did not pass and no finding shows logs.
	LogTails []nodeLog
	Gaps     []string
	Settings page.Facts
	Files    []string
}

// An offer is a command, and what it does.
type offer struct {
	Purpose string
	page.Command
}

func (r *run) view() *runView {
	view := &runView{
		Result:     r.result,
		Subject:    r.subject(),
		Reasons:    words.Deciding(r.result.Verdict, r.result.Checks),
		Commands:   r.commands(),
		Unread:     r.unread,
		Findings:   r.findings(),
		Story:      r.story(),
		FaultTable: r.faultTable(),
		Calls:      r.callTables(),
		Gaps:       r.gaps(),
		Settings:   r.settings(),
	}
	view.Timeline = r.timeline(view.Findings)
	for _, check := range r.result.Checks {
		if check.Verdict == checker.Pass {
			view.Passed = append(view.Passed, check.Name)
		}
	}
	for _, count := range r.result.Faults {
		view.ProvedCount += count
	}
	if r.result.Verdict != checker.Pass && len(view.Findings) == 0 {
		view.LogTails = r.logTails()
	}
	for _, name := range []string{store.PlanFile, store.HistoryFile, store.ResultFile} {
		if r.has(name) {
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
	return words.System(r.plan.System) + " · workload " + r.plan.Workload.Name + " · " + words.Span(r.plan.Duration.Std()) + " " + where
}

// commands offers only what works for any reader. The result's own command is
// left out if it names files, since those are on the machine that made the run.
func (r *run) commands() []offer {
	if r.plan == nil {
		if !r.has(store.HistoryFile) {
			return nil
		}
		return []offer{{"Check this history again", page.OnFolder(".", "harness", "check")}}
	}
	offers := []offer{{"Run the same plan again (timing differs on real containers, so the outcome may too)", page.OnFolder(".", "harness", "replay")}}
	if r.simulated() {
		offers = []offer{
			{"Run the same plan again in the simulator, with the same outcome", page.OnFolder(".", "harness", "replay", "--sim")},
			{"Or on real containers", page.OnFolder(".", "harness", "replay")},
		}
	}
	if own := r.result.Reproduce; len(own) > 1 && own[1] == "run" && r.plan.System.File == "" && !slices.ContainsFunc(own, takesFile) {
		offers = append(offers, offer{"Or draw that plan again from its seed, without the run's folder", page.Plain(own...)})
	}
	return offers
}

func takesFile(word string) bool {
	return strings.HasPrefix(word, "--plan") || strings.HasPrefix(word, "--latency") || strings.HasPrefix(word, "--out")
}
