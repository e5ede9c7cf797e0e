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
}

// A nodeEnd is a death, with what explains it.
type nodeEnd struct {
	Death
	// why completes "it ended …". It is empty if nothing explains the death.
	why string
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
		case death.AtStart:
			ends[i].why = "while the system started"
		case fault != nil && !crashed(death):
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

// crashStatuses are those of SIGILL, SIGTRAP, SIGABRT, SIGBUS, SIGFPE and SIGSEGV.
var crashStatuses = []int{128 + 4, 128 + 5, 128 + 6, 128 + 7, 128 + 8, 128 + 11}

// crashReports holds, by exit status, what Python and Java, Go, and Rust print when a program breaks its own rules.
var crashReports = map[int]*regexp.Regexp{
	1:   regexp.MustCompile(`\bAssertionError\b`),
	2:   regexp.MustCompile(`(?m)^(panic: |fatal error: |goroutine \d+ )`),
	101: regexp.MustCompile(`panicked at`),
}

// crashed tells a bug from a program that gives up. A fault may bring a bug out, but does not excuse it.
func crashed(death Death) bool {
	report := crashReports[death.Status]
	return slices.Contains(crashStatuses, death.Status) || report != nil && report.MatchString(death.LogTail)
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
