// Package assertions watches what nodes print for what they say of their own bugs: lines that the user calls fatal,
// data races, and the reports with which they crash. It gathers the evidence, and package checker judges that.
package assertions

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/antithesis"
)

// A Watch follows the nodes of one run. It is safe for concurrent use.
type Watch struct {
	nodes           []string
	fatal, notFatal []pattern

	mutex     sync.Mutex
	processes []*process
}

// NewWatch returns a watch on the logs with the names of the nodes. NotFatal exempts lines, crashes and assertions.
func NewWatch(nodes []string, fatal, notFatal []*regexp.Regexp) *Watch {
	w := &Watch{nodes: nodes}
	for _, expression := range fatal {
		w.fatal = append(w.fatal, newPattern(expression))
	}
	for _, expression := range notFatal {
		w.notFatal = append(w.notFatal, newPattern(expression))
	}
	return w
}

// Begin is a logs.Watcher.
func (w *Watch) Begin(log string) (take func(line []byte)) {
	if !slices.Contains(w.nodes, log) {
		return nil
	}
	p := &process{watch: w, node: log, began: time.Now(), fatal: make([]*hit, len(w.fatal))}
	w.mutex.Lock()
	defer w.mutex.Unlock()
	w.processes = append(w.processes, p)
	return p.take
}

func (w *Watch) all() []*process {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	return slices.Clone(w.processes)
}

func (w *Watch) exemptsLine(line, lower []byte) bool {
	return slices.ContainsFunc(w.notFatal, func(p pattern) bool { return p.find(line, lower) != nil })
}

func (w *Watch) exempts(text string) bool {
	return slices.ContainsFunc(w.notFatal, func(p pattern) bool { return p.MatchString(text) })
}

// Inside returns what the logs and the SDKs have said so far, on a clock that read zero at start.
func (w *Watch) Inside(sdk antithesis.Summary, start time.Time) checker.Inside {
	inside := checker.Inside{Patterns: len(w.fatal), Met: sdk.Met, Unreadable: sdk.Unreadable}
	for _, p := range w.all() {
		inside.Alarms = append(inside.Alarms, p.alarms(start)...)
	}
	for _, f := range sdk.Failures {
		if !w.exempts(f.Message) {
			inside.Alarms = append(inside.Alarms, checker.Alarm{
				Who: f.Who, What: "failed the assertion " + describe(f.Assertion), Context: f.Details,
				At: f.Seen.Sub(start), Untimed: true, Count: 1,
			})
		}
	}
	slices.SortStableFunc(inside.Alarms, func(a, b checker.Alarm) int { return cmp.Compare(a.At, b.At) })
	for _, a := range sdk.Unmet {
		inside.Unmet = append(inside.Unmet, describe(a))
	}
	return inside
}

func describe(a antithesis.Assertion) string {
	text := fmt.Sprintf("%s %.300q", a.Kind, a.Message)
	if a.Place != "" {
		text += " (" + a.Place + ")"
	}
	return text
}

func (p *process) alarms(start time.Time) (alarms []checker.Alarm) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	add := func(h *hit, what string) {
		if h != nil {
			alarms = append(alarms, checker.Alarm{
				Who: p.node, What: what, Context: strings.Join(h.context, "\n"), At: h.at.Sub(start), Count: h.count,
			})
		}
	}
	for i, h := range p.fatal {
		add(h, fmt.Sprintf("logged a line that matches %#q", p.watch.fatal[i].String()))
	}
	if p.report != nil && p.report.race && p.report.proved { // a kill has cut it short
		p.endReport()
	}
	add(p.race, "reported a data race")
	return alarms
}

// LastWords says what the output of a process that has died shows of the cause.
func (w *Watch) LastWords(death nodes.Death) checker.LastWords {
	for _, p := range slices.Backward(w.all()) {
		if p.node == death.Node && !p.began.After(death.At) {
			return p.lastWords(death)
		}
	}
	return checker.LastWords{}
}

// pythonAssertion matches the end of a traceback. It is the last line only if nothing has caught the error.
var pythonAssertion = regexp.MustCompile(`(?m)^ +\S.*\nAssertionError(: .*)?\z`)

func (p *process) lastWords(death nodes.Death) checker.LastWords {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	words := checker.LastWords{Crash: checker.CrashSignal(death.Status), Report: death.LogTail}
	// cause holds the lines that may exempt the death, and from is the number of the first that tells of it.
	cause, from := []string{death.LogTail[strings.LastIndex(death.LogTail, "\n")+1:]}, p.lines-linesAfter
	switch r := p.report; {
	case r != nil && r.proved && !r.race && !r.recovered() && (death.Status == r.status || words.Crash != ""):
		words.Crash, words.Report = cmp.Or(words.Crash, r.what), r.shown()
		cause, from = r.lines[:min(len(r.lines), shownLines)], r.first
	case death.Status == 1 && pythonAssertion.MatchString(death.LogTail):
		words.Crash = "a failed assertion"
	}
	words.Exempt = words.Crash != "" && slices.ContainsFunc(cause, p.watch.exempts)
	words.Alarmed = p.race != nil && death.Status == raceStatus ||
		slices.ContainsFunc(p.fatal, func(h *hit) bool { return h != nil && h.first >= from })
	return words
}
