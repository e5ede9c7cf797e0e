// Package summary reports on many runs at once: the shards of a campaign, plain
// run folders, or both. It writes a page, JUnit XML, Markdown and plain text.
package summary

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/text/plural"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/internal/words"
	"github.com/faultline-harness/faultline/reports/shard"
	"github.com/faultline-harness/faultline/reports/store"
)

// maxDepth is how far below a given folder Gather looks.
const maxDepth = 4

// A Collection is everything that was found in some folders, with one verdict.
type Collection struct {
	Verdict checker.Verdict
	Reason  string
	// Campaign is nil if there was no shard.
	Campaign *shard.Summary
	// Runs are those that belong to no shard.
	Runs []Run
	// Unfinished are the folders of runs that never reached a verdict.
	Unfinished []string
	// Salvaged tells of the violations that JudgeUnfinished has found.
	Salvaged []string
	// Problems names what is wrong with the folders themselves. Any one bars a pass.
	Problems []string
	// Baseline, if set, is an earlier night to compare with. It changes no verdict.
	Baseline *Failures

	shards []*shard.Record
	seen   map[string]bool
}

// A Run is a plain run folder.
type Run struct {
	Dir    string
	Result *store.Result
	// Plan is nil for a history that was checked without its run.
	Plan *plan.Plan
}

// Gather finds shards and runs in, or a few levels below, the given folders. A
// folder that holds none is refused, since leaving it out could turn into a pass.
func Gather(dirs ...string) (*Collection, error) {
	c := &Collection{seen: map[string]bool{}}
	for _, dir := range dirs {
		if info, err := os.Stat(dir); err != nil {
			return nil, exit.Badf("%w; give the folders of runs, or of a campaign's shards", err)
		} else if !info.IsDir() {
			return nil, exit.Badf("%s is a file; give the folder of a run or of a shard, and unpack a bundle first", dir)
		}
		found, err := c.search(dir, maxDepth)
		if err != nil {
			return nil, err
		}
		if !found {
			return nil, exit.Badf("%s holds no run (%s) and no shard (%s); "+
				"give a folder that `harness run` or `harness campaign` wrote", dir, store.ResultFile, shard.RecordFile)
		}
	}
	if len(c.shards) > 0 {
		c.Campaign = shard.Merge(c.shards)
		c.Problems = append(c.Campaign.Problems, c.Problems...)
	}
	c.judge()
	return c, nil
}

func (c *Collection) search(dir string, depth int) (found bool, err error) {
	switch {
	case mayHold(dir, shard.RecordFile):
		record, err := shard.Read(dir)
		c.shards = append(c.shards, record)
		return true, err
	case mayHold(dir, shard.CampaignFile) && mayHold(dir, shard.RunsDir):
		return true, exit.Badf("%s is a shard that has lost its %s; "+
			"fetch the shard again, or run it into a new folder", dir, shard.RecordFile)
	case mayHold(dir, store.ResultFile):
		return true, c.addRun(dir)
	}
	if cause := store.Unfinished(dir); cause != "" {
		c.Unfinished = append(c.Unfinished, dir)
		c.Problems = append(c.Problems, fmt.Sprintf("the run in %s has no %s: %s", dir, store.ResultFile, cause))
		return true, nil
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return false, exit.Bad(err)
	}
	for _, entry := range entries {
		if entry.IsDir() && depth > 0 {
			below, err := c.search(filepath.Join(dir, entry.Name()), depth-1)
			if err != nil {
				return false, err
			}
			found = found || below
		}
	}
	return found, nil
}

func (c *Collection) addRun(dir string) error {
	full, err := filepath.Abs(dir)
	if err != nil || c.seen[full] {
		return err
	}
	c.seen[full] = true
	run, err := ReadRun(dir)
	c.Runs = append(c.Runs, run)
	return err
}

// ReadRun reads the result in dir, and the plan if there is one.
func ReadRun(dir string) (Run, error) {
	run := Run{Dir: dir}
	var err error
	if run.Result, err = store.ReadResult(dir); err == nil && mayHold(dir, store.PlanFile) {
		run.Plan, err = plan.Read(filepath.Join(dir, store.PlanFile), nemesis.CheckRecorded)
	}
	return run, err
}

// mayHold counts a file that cannot be looked at as there, so that its run is reported and not passed over.
func mayHold(dir, name string) bool {
	_, err := os.Stat(filepath.Join(dir, name))
	return !errors.Is(err, fs.ErrNotExist)
}

// judge lets the first of the worst findings give the reason.
func (c *Collection) judge() {
	var findings []checker.Check
	if c.Campaign != nil {
		findings = append(findings, checker.Check{Verdict: c.Campaign.Verdict, Detail: c.Campaign.Reason})
	}
	for _, violation := range c.Salvaged {
		findings = append(findings, checker.Check{Verdict: checker.Violation, Detail: violation})
	}
	for _, problem := range c.Problems {
		findings = append(findings, checker.Check{Verdict: checker.Inconclusive, Detail: problem})
	}
	for _, run := range c.Runs {
		findings = append(findings, checker.Check{Verdict: run.verdict(), Detail: run.headline() + " in " + run.Dir})
	}
	c.Verdict = checker.Overall(findings)
	if deciding := words.Deciding(c.Verdict, findings); len(deciding) > 0 {
		c.Reason = deciding[0].Detail
		return
	}
	var reasons []string
	if c.Campaign != nil {
		reasons = append(reasons, c.Campaign.Reason)
	}
	if len(c.Runs) > 0 {
		reasons = append(reasons, fmt.Sprintf("%s of %s passed", words.Count(len(c.Runs)), words.Plural(len(c.Runs), "run")))
	}
	c.Reason = plural.List(reasons)
}

// verdict counts a word that is no verdict as inconclusive.
func (r Run) verdict() checker.Verdict {
	return checker.Overall([]checker.Check{{Verdict: r.Result.Verdict}})
}

// headline names the checks that decided a run that did not pass.
func (r Run) headline() string {
	var names []string
	for _, check := range r.Result.Reasons() {
		names = append(names, check.Name)
	}
	if names == nil {
		return string(r.Result.Verdict)
	}
	if r.Result.Verdict == checker.Violation {
		return plural.List(names) + " violated"
	}
	return plural.List(names) + " inconclusive"
}
