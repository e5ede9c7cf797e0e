package summary

import (
	"encoding/xml"
	"fmt"
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
	"github.com/faultline-harness/faultline/reports/internal/words"
)

type junitCounts struct {
	Name     string `xml:"name,attr"`
	Tests    int    `xml:"tests,attr"`
	Failures int    `xml:"failures,attr"`
	Errors   int    `xml:"errors,attr"`
}

type junitSuites struct {
	XMLName xml.Name `xml:"testsuites"`
	junitCounts
	Suites []junitSuite `xml:"testsuite"`
}

type junitSuite struct {
	junitCounts
	Cases []junitCase `xml:"testcase"`
}

type junitCase struct {
	Class   string        `xml:"classname,attr"`
	Name    string        `xml:"name,attr"`
	Seconds string        `xml:"time,attr"`
	Failure *junitProblem `xml:"failure"`
	Error   *junitProblem `xml:"error"`
	Output  string        `xml:"system-out,omitempty"`
}

type junitProblem struct {
	Type    string `xml:"type,attr"`
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

// junit makes a test of each cell, each plain run and each problem. What is
// inconclusive is an error and not a skip, since CI systems show a skip as green.
func (v *view) junit() ([]byte, error) {
	var cells, plain, problems []junitCase
	for _, c := range v.Cells {
		name := c.Trial
		if c.Canary {
			name += " (canary)"
		}
		cells = append(cells, v.newCase(c.Subject, name, c.Verdict, c.Detail, c.Runs))
	}
	for _, run := range v.Plain {
		plain = append(plain, v.newCase(run.Subject, run.Name, run.Verdict, run.Detail, []runRow{run}))
	}
	for i, problem := range v.Problems {
		name, verdict := fmt.Sprint("problem ", i+1), checker.Inconclusive
		if i < v.salvaged {
			verdict = checker.Violation
		}
		problems = append(problems, v.newCase("completeness", name, verdict, problem, nil))
	}
	// A shard that is left out of the matrix may still hold a violation.
	for _, f := range v.Failures {
		if !v.lists(f.Example()) {
			problems = append(problems, v.newCase("shards left out", f.Kind, checker.Violation, f.Kind, f.Runs))
		}
	}
	all := junitSuites{junitCounts: junitCounts{Name: words.Line(v.Subject)}}
	all.add("cells", cells)
	all.add("runs", plain)
	all.add("completeness", problems)
	data, err := xml.MarshalIndent(all, "", "  ")
	// Line breaks are legal as they are, and no attribute has one.
	return []byte(xml.Header + strings.ReplaceAll(string(data), "&#xA;", "\n") + "\n"), err
}

func (v *view) lists(run runRow) bool {
	hasRun := func(c *cell) bool { return slices.Contains(c.Runs, run) }
	return slices.Contains(v.Plain, run) || slices.ContainsFunc(v.Cells, hasRun)
}

func (s *junitSuites) add(name string, cases []junitCase) {
	if len(cases) == 0 {
		return
	}
	suite := junitSuite{junitCounts{Name: name, Tests: len(cases)}, cases}
	for _, c := range cases {
		if c.Failure != nil {
			suite.Failures++
		}
		if c.Error != nil {
			suite.Errors++
		}
	}
	s.Tests, s.Failures, s.Errors = s.Tests+suite.Tests, s.Failures+suite.Failures, s.Errors+suite.Errors
	s.Suites = append(s.Suites, suite)
}

func (v *view) newCase(class, name string, verdict checker.Verdict, detail string, runs []runRow) junitCase {
	var seconds float64
	var lines []string
	for _, run := range runs {
		seconds += run.Took.Seconds()
		lines = append(lines, v.runLines(run)...)
	}
	c := junitCase{Class: words.Line(class), Name: words.Line(name), Seconds: fmt.Sprintf("%.3f", seconds)}
	problem := &junitProblem{string(verdict), words.Line(detail), plaintext.Terminal(strings.Join(lines, "\n"))}
	switch verdict {
	case checker.Pass:
		c.Output = problem.Text
	case checker.Violation:
		c.Failure = problem
	default:
		c.Error = problem
	}
	return c
}

func (v *view) runLines(run runRow) []string {
	lines := []string{fmt.Sprintf("%s: %s; %s succeeded; faults: %s",
		words.Line(run.Name), run.Verdict, words.Plural(run.Ops.OK, "call"), run.Faults)}
	if run.Seed != "" {
		lines[0] += "; seed " + run.Seed
	}
	if told := slices.IndexFunc(v.Failures, func(f failure) bool { return f.Example() == run }); told >= 0 {
		lines = append(lines, v.Failures[told].account()...)
	} else if run.Detail != "" {
		lines = append(lines, words.Line(run.Detail))
	}
	if run.Replay != "" {
		lines = append(lines, "From the folder of this file: "+run.Replay)
	}
	return lines
}
