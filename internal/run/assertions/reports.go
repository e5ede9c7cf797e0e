package assertions

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
	"time"
)

// A form is how some runtime reports a bug. A report alone proves no crash, since servers log the panics that they
// survive, and whatever their users send. The process must also end with it, and with the runtime's exit status.
type form struct {
	what string
	// A report begins with a line that has the clue, and matches heading. A later line matches proof, if that is set.
	clue           string
	heading, proof *regexp.Regexp
	status         int
	// race says that the process may well go on, so that the report is enough.
	race bool
}

var goroutine = regexp.MustCompile(`^goroutine \d+ .*\[.*\]:$`)

var forms = []form{
	{what: "a Go panic", clue: "panic: ", heading: regexp.MustCompile(`^panic: `), proof: goroutine, status: 2},
	{what: "a fatal error of Go", clue: "fatal error: ", heading: regexp.MustCompile(`^fatal error: `), proof: goroutine, status: 2},
	{what: "a signal in a Go program", clue: "SIG", heading: regexp.MustCompile(`^SIG(ILL|TRAP|ABRT|BUS|FPE|SEGV): `), proof: goroutine, status: 2},
	{what: "a Rust panic", clue: "panicked at", heading: regexp.MustCompile(`panicked at`), status: 101},
	{
		what: "a failed assertion", clue: "AssertionError", status: 1,
		heading: regexp.MustCompile(`^Exception in thread "main" java\.lang\.AssertionError\b`),
	},
	{what: "an error that a sanitizer found", clue: "==ERROR: ", heading: regexp.MustCompile(`^==\d+==ERROR: (Address|Memory)Sanitizer: `), status: 1},
	{
		what: "a data race", clue: "WARNING: ", race: true,
		heading: regexp.MustCompile(`^WARNING: (DATA RACE$|ThreadSanitizer: data race )`),
		proof:   regexp.MustCompile(`^ *Previous (atomic )?(read|write) (of size \d+ )?at 0x`),
	},
}

// formOf returns the form of the report that a line begins, or nil.
func formOf(line []byte) *form {
	for i := range forms {
		f := &forms[i]
		if f.mayBegin(line) && f.heading.Match(line) {
			return f
		}
	}
	return nil
}

// mayBegin spares nearly all lines the regular expression.
func (f *form) mayBegin(line []byte) bool {
	const reach = 200
	return bytes.Contains(line[:min(len(line), reach)], []byte(f.clue))
}

const (
	// keptLines is how much of a report is kept, and shownLines how much of that is shown.
	keptLines, shownLines = 200, 16
	// A report is over once more than strayLines lines that are no part of a trace have followed it, for longer than
	// streamLag. What a busy node wrote to its standard output can arrive after its last words on standard error.
	strayLines, streamLag = 10, time.Second
	raceBorder            = "=================="
	// raceStatus is that of a process that its race detector ends.
	raceStatus = 66
)

// A report is the lines from a heading on.
type report struct {
	*form
	at time.Time
	// first is the number of the heading among its process's lines.
	first  int
	lines  []string
	proved bool
	// strays counts the lines since its heading or the last line of its trace, which came at lastTrace.
	strays    int
	lastTrace time.Time
}

// traceLine matches enough lines of a stack trace, or of a dump of registers, to tell that it goes on.
var traceLine = regexp.MustCompile(`^(\s|goroutine |\w{1,7} +0x)`)

// add takes the next line, and reports whether the report goes on.
func (r *report) add(line []byte) bool {
	if r.race && string(line) == raceBorder {
		return false
	}
	isProof := !r.proved && r.proof.Match(line)
	if r.strays++; isProof || traceLine.Match(line) {
		r.strays, r.lastTrace = 0, time.Now()
	}
	if r.strays > strayLines {
		return time.Since(r.lastTrace) < streamLag
	}
	if len(r.lines) < keptLines {
		r.lines, r.proved = append(r.lines, clip(line)), r.proved || isProof
	}
	return true
}

// recovered reports whether a program has itself printed a Go panic that it caught. The runtime's own trace begins
// where the panic was raised. The program's begins in its handler, which the panic has called.
func (r *report) recovered() bool {
	start := slices.IndexFunc(r.lines, goroutine.MatchString)
	if start < 0 || !strings.HasPrefix(r.lines[0], "panic: ") {
		return false
	}
	again := func(line string) bool {
		return strings.Contains(line, "[recovered") || strings.HasPrefix(line, "\tpanic: ")
	}
	if slices.ContainsFunc(r.lines[:start], again) {
		return false
	}
	for i, frame := range r.lines[start+1:] {
		switch {
		case goroutine.MatchString(frame):
			return false
		case strings.HasPrefix(frame, "runtime/debug.Stack("), i > 0 && strings.HasPrefix(frame, "panic("):
			return true
		}
	}
	return false
}

func (r *report) shown() string {
	text := strings.TrimSpace(strings.Join(r.lines[:min(len(r.lines), shownLines)], "\n"))
	if len(r.lines) > shownLines {
		text += "\n…"
	}
	return text
}
