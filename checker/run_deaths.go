package checker

import (
	"regexp"
	"slices"
	"strings"
	"time"
)

const (
	// A fault can take effect up to strikeLead before it is confirmed. A node may take aftermath to notice what it did.
	strikeLead = 2 * time.Second
	aftermath  = 5 * time.Second
)

// A Death is a node that ended without being killed. Package nodes describes the fields.
type Death struct {
	Node, LogTail string
	Status        int
	// At is on the history's clock.
	At, Lived                                                   time.Duration
	OutOfMemory, Restarts, AfterKill, Excused, Planned, AtStart bool
	LastWords
}

// LastWords is what a node's exit status and output show of why it died.
type LastWords struct {
	// Crash completes "it crashed with …". It is empty unless the node surely crashed. Report shows that.
	Crash, Report string
	// Exempt says that the user allows this crash.
	Exempt bool
	// Alarmed says that an Alarm shows this end.
	Alarmed bool
}

// A nodeEnd is a death, with what explains it.
type nodeEnd struct {
	Death
	// why completes "it ended …". It is empty if nothing explains the death.
	why string
}

// isBug reports whether an end is a crash that neither harm, the machine, the node's arguments nor its user explain.
func (e nodeEnd) isBug() bool {
	blameless := e.OutOfMemory || e.Planned || e.Exempt || BlamesMachine(e.Report) || BlamesMachine(e.LogTail) || BlamesArguments(e.LogTail)
	// A panic names its cause above the trace.
	heading, _, _ := strings.Cut(e.Report, "\n")
	return e.why == "" && e.Crash != "" && !blameless && !BlamesArguments(heading)
}

// explain says why each node ended.
func (l Lives) explain() []nodeEnd {
	ends := make([]nodeEnd, len(l.Deaths))
	// driven holds, for a node whose last end a fault explains, that fault.
	driven := map[string]*Strike{}
	for i, death := range l.Deaths {
		fault := l.faultAt(death, driven[death.Node])
		delete(driven, death.Node)
		ends[i].Death = death
		switch {
		case death.OutOfMemory:
		case death.Excused:
			ends[i].why = "after harm to the disk"
		case !death.Restarts:
		case death.Planned:
			ends[i].why = "on purpose"
		case death.Exempt:
			ends[i].why = "with a crash that is exempt"
		case death.AtStart:
			ends[i].why = "while the system started"
		case fault != nil && !mayHaveCrashed(death):
			ends[i].why, driven[death.Node] = "under the fault "+fault.Kind, fault
		}
	}
	return ends
}

// faultAt returns the latest fault that held when a node died, or just before. A node that an earlier fault has driven
// out may also fail to start for as long as the system may take to recover from that one.
func (l Lives) faultAt(death Death, earlier *Strike) *Strike {
	for i, fault := range slices.Backward(l.Strikes) {
		begin := min(fault.Start, max(fault.Due, fault.Start-strikeLead))
		if !fault.Missed && begin <= death.At && death.At <= fault.End+aftermath {
			return &l.Strikes[i]
		}
	}
	if earlier != nil && death.Lived < aftermath && death.At <= earlier.End+l.Recovery {
		return earlier
	}
	return nil
}

var crashSignals = map[int]string{
	4: "an illegal instruction (SIGILL)", 5: "a trap (SIGTRAP)", 6: "an abort (SIGABRT)",
	7: "a bus error (SIGBUS)", 8: "an arithmetic error (SIGFPE)", 11: "a segfault (SIGSEGV)",
}

// CrashSignal words the crash that an exit status stands for, or returns "".
func CrashSignal(status int) string { return crashSignals[status-128] }

// crashReports holds, by exit status, what Python and Java, Go, and Rust print when a program breaks its own rules.
var crashReports = map[int]*regexp.Regexp{
	1:   regexp.MustCompile(`\bAssertionError\b`),
	2:   regexp.MustCompile(`(?m)^(panic: |fatal error: |goroutine \d+ )`),
	101: regexp.MustCompile(`panicked at`),
}

// mayHaveCrashed tells a bug from a program that gives up. A fault may bring a bug out, but does not excuse it.
// It asks for less proof than a violation does.
func mayHaveCrashed(death Death) bool {
	report := crashReports[death.Status]
	return death.Crash != "" || CrashSignal(death.Status) != "" || report != nil && report.MatchString(death.LogTail)
}

// doneBefore matches what programs say when they are told a second time to do what suits only a first start.
var doneBefore = regexp.MustCompile(`(?i)already (been )?(joined|initiali[sz]ed|bootstrapped|formatted|a member)|` +
	`exists but is not empty|bootstrap only works on new clusters`)

// BlamesArguments reports whether a node has died of such an argument. It reads only the last lines of its log, since
// a healthy start may say the same in passing.
func BlamesArguments(logTail string) bool {
	lines := strings.Split(logTail, "\n")
	return slices.ContainsFunc(lines[max(len(lines)-3, 0):], doneBefore.MatchString)
}

// shortage matches what programs say when the machine, and not their data, stops them. A port stays in use for a
// minute after a kill, unless its program asks to reuse it.
var shortage = regexp.MustCompile(`(?i)no space left on device|cannot allocate memory|out of ?memory|` +
	`memory allocation of \d+ bytes failed|std::bad_alloc|pthread_create failed|` +
	`too many open files|unable to create (new )?native thread|failed to create new os thread|address already in use`)

// BlamesMachine reports whether a node has died for want of memory, disk, threads, files or its port.
func BlamesMachine(logTail string) bool { return shortage.MatchString(logTail) }
