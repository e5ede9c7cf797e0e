package summary

import (
	"cmp"
	"strings"

	"github.com/faultline-harness/faultline/reports/internal/report"
	"github.com/faultline-harness/faultline/reports/internal/words"
	"github.com/faultline-harness/faultline/reports/shard"
)

// maxFailures bounds the failures that are told in full. All are in the lists of runs.
const maxFailures = 20

// A failure is one kind of violation, told by its best example.
type failure struct {
	Kind string
	// Status says whether a baseline knew it, by its group, which names no run.
	Status, group string
	// Brief is of the first of Runs, or of its shrunk plan. If that cannot be
	// read, Brief is nil and Problem says why.
	Brief   *report.Brief
	Problem string
	Runs    []runRow
}

func (v *view) addGroup(group shard.Group) {
	f := failure{Kind: group.Kind, group: group.Kind}
	for _, run := range group.Runs {
		f.Runs = append(f.Runs, v.campaignRow(run))
	}
	example := group.Runs[0]
	v.addFailure(f, example.Record.Path(cmp.Or(example.Outcome.Shrunk, example.Outcome.Folder)))
}

func (v *view) addFailure(f failure, dir string) {
	if len(v.Failures) == maxFailures {
		v.MoreFailures++
		return
	}
	var err error
	if dir == "" {
		f.Problem = "The run left no folder."
	} else if f.Brief, err = report.ReadBrief(dir, v.locate(dir)); err != nil {
		f.Problem = "The run's folder cannot be read: " + err.Error()
	}
	v.Failures = append(v.Failures, f)
}

// Title is the kind, with how it stands to the baseline.
func (f failure) Title() string {
	if f.Status == "" {
		return f.Kind
	}
	return f.Kind + " (" + f.Status + ")"
}

// Example returns the run that tells the failure.
func (f failure) Example() runRow { return f.Runs[0] }

// Seen says how often the failure was seen, and which run tells it.
func (f failure) Seen() string {
	example := f.Example()
	text := "Seen in " + words.Plural(len(f.Runs), "run") + ". This is " + example.Name
	if example.Seed != "" {
		text += " (seed " + example.Seed + ")"
	}
	if example.Shrunk != "" {
		text += ", shrunk"
	}
	return text + ": " + example.Subject + "."
}

// account tells the failure in lines of plain text, without its commands.
func (f failure) account() []string {
	if f.Brief == nil {
		return []string{words.Line(f.Example().Detail), words.Line(f.Problem)}
	}
	var lines []string
	for _, reason := range f.Brief.Reasons {
		lines = append(lines, words.Line(reason.Name+": "+reason.Detail))
	}
	for _, step := range f.Brief.Story {
		padding := strings.Repeat(" ", max(10-len(step.When), 0))
		lines = append(lines, padding+step.When+"  "+words.Line(step.Text+" "+step.Outcome))
	}
	for _, fault := range f.Brief.Faults {
		lines = append(lines, "Fault: "+words.Line(fault))
	}
	return lines
}
