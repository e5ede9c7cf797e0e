// Package systems turns a system's name or file into all that a run needs to
// start it, call it and aim faults at it.
package systems

import (
	"cmp"
	"context"
	"regexp"
	"time"

	"github.com/faultline-harness/faultline/internal/text/mask"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
)

// A Subject is a system that is ready to be run. Nothing changes it once it is resolved.
type Subject struct {
	// System has the settings that a plan keeps, with every default filled in.
	System   plan.System
	Defaults Defaults
	Asked    Asked

	// Nodes describes n1, n2 and so on.
	Nodes []nodes.Spec
	// Jobs run once while the nodes start. Subnet is empty unless some of either have fixed addresses.
	Jobs   []nodes.Job
	Subnet string
	// Callable lists the indexes of the nodes that take client calls.
	Callable []int
	Open     workloads.Opener
	// Ready returns nil once the target serves its client. It is polled for every node whose own probe has said yes,
	// at the start and after each restart, so it must not need a quorum. The client is nil if the node takes no calls.
	Ready func(ctx context.Context, target workloads.Target, client workloads.Client) error
	// Leader names the present leader, or "". If it is nil, clients that are
	// LeaderFinders are asked instead.
	Leader func(ctx context.Context, targets []workloads.Target) (string, error)
	// Members, if set, changes the members in place of the client.
	Members *MemberCommands
	// Digest, if set, gives the nodes' digests in place of their clients.
	Digest *Digest
	// A log line that matches one of Fatal violates the check assertions. NotFatal exempts from that check.
	Fatal, NotFatal []*regexp.Regexp
	// Kinds are the kinds of fault that may strike it.
	Kinds nemesis.Kinds
	// Events holds the patterns of the log lines for which a step can wait, by name.
	Events map[string]*regexp.Regexp
	// Spared names, for a kind of fault, the nodes whose role it must leave alone.
	Spared map[plan.Fault][]string
	// Knobs holds the value of each of its knobs, and knobs the values that it lists for them.
	Knobs plan.Knobs
	knobs map[string][]string
	// resolveAgain returns it with other knobs. It is set if there are any.
	resolveAgain func(Tuner) (*Subject, error)
	// Diskless says that the nodes usually keep nothing through a crash, so that the default faults kill none.
	Diskless bool
	// convergent lists the workloads whose one object is only eventually consistent.
	convergent []string
	// VersionArgs has, by the index of a node, the arguments that make its binary print its version.
	VersionArgs map[int][]string
	// Notes tell the user how the system's file and the settings were understood, where that is not obvious.
	Notes []string

	// file is what it was read from, unless it is a built-in protocol or was written in Go.
	file *systemFile
	// Keep holds the files, by relative path, that a run's folder needs for a
	// replay: the system file, as SystemFile, and the client's program.
	Keep map[string][]byte
	// programs are the Go packages that the nodes run, whose binaries a run keeps too.
	programs []*goProgram
	// keeping has their modes, and what is left out.
	keeping keeping
	// Withheld masks the values that came from the environment. All text that a run saves goes through it. It may be nil.
	Withheld *mask.Masker
}

// Defaults are what a system puts into a plan that is drawn for it. They mean what the keys of a system file mean.
type Defaults struct {
	// Workloads lists the workloads that the client can do. By default the first runs, mixed with some of the others.
	Workloads []string
	// Workload, if set, runs by default instead. It is one of those, or several with commas between.
	Workload string
	// Clients is the number of rounds in flight.
	Clients int
	// fixedLoad says that Clients was given, and is not to be improved on.
	fixedLoad bool
	// Hold is how long a fault must typically last for the system to react to it.
	Hold                      time.Duration
	Timeout, Recovery, Settle time.Duration
	Consistency, Delivery     string
	LeaderOnly, OneKey        bool
	// StrictDisk says that the system asks no more of a disk than POSIX promises.
	StrictDisk bool
	// Survives lists the kinds of fault, of clock, corrupt, disk, member and upgrade, that hunts are to use unasked.
	Survives []plan.Fault
	// Damage lists the kinds of damage that the system asks for, if it names any.
	Damage []plan.DamageKind
	// UpgradeBack says that an upgrade is to be undone again.
	UpgradeBack bool
}

// completed fills in what a system leaves out. That suits one which elects a leader within a second or two.
func (d Defaults) completed() Defaults {
	d.fixedLoad = d.Clients != 0
	d.Clients = cmp.Or(d.Clients, 6)
	d.Hold = cmp.Or(d.Hold, 4*time.Second)
	d.Timeout = cmp.Or(d.Timeout, time.Second)
	d.Recovery = cmp.Or(d.Recovery, 30*time.Second)
	return d
}

// Where a run's folder keeps the system file, and the harness from which a built-in protocol is upgraded.
const (
	SystemFile   = "system/system.yaml"
	FirstHarness = "system/harness"
)
