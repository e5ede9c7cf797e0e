package assertions

import (
	"slices"
	"strings"
	"sync"
	"time"
)

const (
	// A fatal line is shown with so many lines before and after it.
	linesBefore, linesAfter = 5, 8
	// lineWidth is how much of a line is shown.
	lineWidth = 240
)

// A process is one life of a node, as its output shows it.
type process struct {
	watch *Watch
	node  string
	began time.Time

	mutex sync.Mutex
	lines int
	// recent holds its last lines, and lower is room for the present one in lower case.
	recent [linesBefore][]byte
	lower  []byte
	// fatal has an entry for each pattern, which is nil until that has matched.
	fatal []*hit
	// report is the one that is being printed, if any. Race is the first data race that is not exempt.
	report *report
	race   *hit
}

// A hit is the first line of some sort, and the number of all.
type hit struct {
	at time.Time
	// first is the number of that line among all of the process.
	first, count int
	context      []string
}

func (p *process) take(line []byte) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.lines++
	if len(p.fatal) > 0 {
		p.matchFatal(line)
	}
	if f := formOf(line); f != nil {
		p.endReport()
		now := time.Now()
		p.report = &report{form: f, at: now, lastTrace: now, first: p.lines, lines: []string{clip(line)}, proved: f.proof == nil}
	} else if p.report != nil && !p.report.add(line) {
		p.endReport()
	}
}

func (p *process) matchFatal(line []byte) {
	p.lower = lowerCase(p.lower[:0], line)
	for i, pattern := range p.watch.fatal {
		h := p.fatal[i]
		if h != nil && p.lines <= h.first+linesAfter {
			h.context = append(h.context, "  "+clip(line))
		}
		match := pattern.find(line, p.lower)
		if match == nil || p.watch.exemptsLine(line, p.lower) {
			continue
		}
		if h == nil {
			h = &hit{at: time.Now(), first: p.lines, context: append(p.before(), "> "+clipAround(line, match[0]))}
			p.fatal[i] = h
		}
		h.count++
	}
	slot := &p.recent[p.lines%linesBefore]
	*slot = append((*slot)[:0], line[:min(len(line), lineWidth+1)]...)
}

// before returns the lines before the present one.
func (p *process) before() (lines []string) {
	for i := max(p.lines-linesBefore, 1); i < p.lines; i++ {
		lines = append(lines, "  "+clip(p.recent[i%linesBefore]))
	}
	return lines
}

func (p *process) endReport() {
	r := p.report
	if p.report = nil; r == nil || !r.race || !r.proved || slices.ContainsFunc(r.lines, p.watch.exempts) {
		return
	}
	if p.race == nil {
		p.race = &hit{at: r.at, first: r.first, context: []string{r.shown()}}
	}
	p.race.count++
}

func clip(line []byte) string {
	if len(line) <= lineWidth {
		return strings.ToValidUTF8(string(line), "\ufffd")
	}
	return strings.ToValidUTF8(string(line[:lineWidth]), "") + "…"
}

// clipAround is clip for a line of which some place must be seen.
func clipAround(line []byte, place int) string {
	if len(line) <= lineWidth || place < lineWidth/2 {
		return clip(line)
	}
	return "…" + clip(line[place-lineWidth/3:])
}
