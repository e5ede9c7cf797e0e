package summary

import (
	"cmp"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/text/plural"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/internal/page"
	"github.com/faultline-harness/faultline/reports/internal/report"
	"github.com/faultline-harness/faultline/reports/internal/words"
	"github.com/faultline-harness/faultline/reports/store"
)

// A Locator says where the reader of a summary finds a folder: the
// slash-separated path to it from the summary's own folder.
type Locator func(dir string) string

// A view is a collection in words. Every format is written from it, so that they
// cannot disagree.
type view struct {
	Subject  string
	Verdict  checker.Verdict
	Reason   string
	Problems []string
	// salvaged counts the first of those, which are violations in unfinished runs.
	salvaged int
	Failures []failure
	// MoreFailures counts the failures that are not told in full.
	MoreFailures int
	// Since sums up Changes. It is empty if there is no baseline.
	Since   string
	Changes []change
	// Matrix leaves out the canaries, whose verdicts mean something else.
	Matrix matrix
	Cells  []*cell
	Plain  []runRow
	Facts  page.Facts
	// Planned counts the runs that should have been made, and Ended those that were.
	Planned, Ended int
	Ops            store.Ops
	Faults         string
	// Untried lists the kinds of fault that no run proved.
	Untried []string
	// UntriedShapes lists the shapes in which the other kinds never struck.
	UntriedShapes string
	shapes        store.Shapes
	mostNodes     int

	locate Locator
}

// A runRow is one run in a list of runs.
type runRow struct {
	Name, Subject, Seed string
	// Plain says that the run is of no campaign.
	Plain   bool
	Verdict checker.Verdict
	Detail  string
	Ops     store.Ops
	Faults  string
	Took    time.Duration
	// Folder and Shrunk are located, and empty if there is none.
	Folder, Shrunk string
	// Replay is the command that runs it again, if it has a folder and did not pass.
	Replay string
}

func (c *Collection) view(locate Locator) *view {
	v := &view{Verdict: c.Verdict, Reason: c.Reason, locate: locate, shapes: store.Shapes{}}
	v.Problems, v.salvaged = slices.Concat(c.Salvaged, c.Problems), len(c.Salvaged)
	faults := map[plan.Fault]int{}
	var subjects []string
	if c.Campaign != nil {
		v.addCampaign(c.Campaign, faults)
		subjects = append(subjects, "campaign "+c.Campaign.Campaign.Name)
	}
	for _, run := range c.Runs {
		v.addPlain(run, faults)
	}
	if c.Baseline != nil {
		v.addBaseline(c.changes())
	}
	v.Planned += len(c.Unfinished)
	if plain := len(c.Runs) + len(c.Unfinished); plain > 0 {
		subjects = append(subjects, words.Plural(plain, "run"))
	}
	v.Subject, v.Faults = plural.List(subjects), tellFaults(faults)
	v.UntriedShapes = v.shapes.Missing(v.mostNodes)
	for _, fault := range nemesis.Builtin().Names() {
		if faults[fault] == 0 {
			v.Untried = append(v.Untried, string(fault))
		}
	}
	return v
}

// linkTo locates a run's folder, unless it has no page to link to.
func (v *view) linkTo(dir string) string {
	if dir == "" || !mayHold(dir, store.ReportFile) {
		return ""
	}
	return v.locate(dir)
}

func (v *view) addPlain(run Run, faults map[plan.Fault]int) {
	result := run.Result
	v.Planned++
	v.Ended++
	v.Ops = store.Ops{OK: v.Ops.OK + result.Ops.OK, Fail: v.Ops.Fail + result.Ops.Fail, Info: v.Ops.Info + result.Ops.Info}
	addFaults(faults, result.Faults)
	full, _ := filepath.Abs(run.Dir) // Gather has made sure that this works
	row := runRow{
		Name: filepath.Base(full), Subject: "a history", Plain: true, Verdict: run.verdict(),
		Ops: result.Ops, Faults: tellFaults(result.Faults), Folder: v.linkTo(run.Dir),
	}
	if run.Plan != nil {
		v.addShapes(result.Shapes(), run.Plan.System)
		row.Subject, row.Seed = words.System(run.Plan.System)+", "+run.Plan.Workload.Name, strconv.FormatInt(run.Plan.Seed, 10)
	}
	engine := ""
	if result.Setting != nil {
		engine = result.Setting.Engine
		for _, took := range result.Setting.Took {
			row.Took += took.Std()
		}
	}
	if deciding := result.Reasons(); len(deciding) > 0 {
		row.Detail = deciding[0].Name + ": " + words.Shorten(deciding[0].Detail, 500)
	}
	if row.Verdict != checker.Pass {
		row.Replay = report.Commands(v.locate(run.Dir), run.Plan != nil, engine)[0].String()
	}
	v.Plain = append(v.Plain, row)
	if row.Verdict == checker.Violation {
		v.addFailure(failure{Kind: run.headline() + " in " + row.Name, group: run.kind(), Runs: []runRow{row}}, run.Dir)
	}
}

func (v *view) addShapes(shapes store.Shapes, system plan.System) {
	if len(shapes) > 0 {
		v.shapes.Add(shapes)
		v.mostNodes = max(v.mostNodes, system.Nodes)
	}
}

func addFaults(total, more map[plan.Fault]int) {
	for fault, count := range more {
		total[fault] += count
	}
}

// tellFaults lists the faults that were proved, by kind.
func tellFaults(faults map[plan.Fault]int) string {
	var parts []string
	for _, fault := range nemesis.Sorted(slices.Collect(maps.Keys(faults))) {
		if faults[fault] > 0 {
			parts = append(parts, words.Count(faults[fault])+" "+string(fault))
		}
	}
	return cmp.Or(strings.Join(parts, ", "), "none")
}
