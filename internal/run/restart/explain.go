package restart

import (
	"regexp"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
)

const (
	// A fault can take effect up to lead before it is confirmed. A node may take aftermath to notice what it did.
	lead      = 2 * time.Second
	aftermath = 5 * time.Second
)

// An End is a node's death, with what explains it.
type End struct {
	nodes.Death
	// Why completes "it ended …". It is empty if nothing explains the death.
	Why string
}

// Circumstances holds what may explain a death.
type Circumstances struct {
	Plan     *plan.Plan
	Evidence []nemesis.Evidence
	// Started is when the clock of the plan and the evidence read zero.
	Started time.Time
}

// Explain says why each node ended. The deaths must be in order.
func (c Circumstances) Explain(deaths []nodes.Death) []End {
	ends := make([]End, len(deaths))
	// driven holds, for a node whose last end a fault explains, that fault.
	driven := map[string]*nemesis.Evidence{}
	for i, death := range deaths {
		fault := c.faultAt(death, driven[death.Node])
		delete(driven, death.Node)
		ends[i].Death = death
		switch {
		case death.OutOfMemory:
		case death.Excused:
			ends[i].Why = "after harm to the disk"
		case !death.Restarts:
		case death.Planned:
			ends[i].Why = "on purpose"
		case death.AtStart:
			ends[i].Why = "while the system started"
		case fault != nil && !crashed(death):
			ends[i].Why, driven[death.Node] = "under the fault "+string(fault.Fault), fault
		}
	}
	return ends
}

// faultAt returns the latest fault that held when a node died, or just before. A node that an earlier fault has driven
// out may also fail to start for as long as the system may take to recover from that one.
func (c Circumstances) faultAt(death nodes.Death, earlier *nemesis.Evidence) *nemesis.Evidence {
	at := death.At.Sub(c.Started)
	for i, fault := range slices.Backward(c.Evidence) {
		begin := min(fault.Start.Std(), max(c.Plan.Steps[fault.Step].At.Std(), fault.Start.Std()-lead))
		if !fault.Missed && begin <= at && at <= fault.End.Std()+aftermath {
			return &c.Evidence[i]
		}
	}
	if earlier != nil && death.Lived < aftermath && at <= (earlier.End+c.Plan.Workload.Recovery).Std() {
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
func crashed(death nodes.Death) bool {
	report := crashReports[death.Status]
	return slices.Contains(crashStatuses, death.Status) || report != nil && report.MatchString(death.LogTail)
}
