// Package systems turns a system's name or file into all that a run needs to
// start it, call it and aim faults at it.
package systems

import (
	"context"
	"time"

	"github.com/faultline-harness/faultline/internal/text/mask"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
)

// A Subject is a system that is ready to be run.
type Subject struct {
	// System is what was asked for, with every default filled in.
	System plan.System
	// Nodes describes n1, n2 and so on.
	Nodes []nodes.Spec
	// Jobs run once while the nodes start. Subnet is empty unless some of either have fixed addresses.
	Jobs   []nodes.Job
	Subnet string
	// Notes tell the user how the system's file was understood, where that is not obvious.
	Notes []string
	// Callable lists the indexes of the nodes that take client calls.
	Callable []int
	Open     workloads.Opener
	// GoClient says that Open is not the system's own, but comes from the Go program that makes the run.
	GoClient bool
	// Ready returns nil once the target serves its client. It is polled for every node whose own probe has said yes,
	// at the start and after each restart, so it must not need a quorum. The client is nil if the node takes no calls.
	Ready func(ctx context.Context, target workloads.Target, client workloads.Client) error
	// Leader names the present leader, or "". If it is nil, clients that are
	// LeaderFinders are asked instead.
	Leader func(ctx context.Context, targets []workloads.Target) (string, error)

	// Workloads lists the workloads that the client can do, the default first.
	Workloads []string
	// own is the workload that a Go program brought, if any.
	own *OwnWorkload
	// Clients is the default number of rounds in flight.
	Clients int
	// FixedLoad says that Clients was given, and is not to be improved on.
	FixedLoad bool
	// FindLoad says that the run measures what the system takes, and changes its plan
	// to that. It is set for a plan that was just drawn, with no clients given.
	FindLoad bool
	// DefaultFaults says that a plan was just drawn with no faults named, so that any which cannot work may be left out.
	DefaultFaults bool
	// Settle, Consistency, Delivery, LeaderOnly and OneKey are the defaults of the plan's
	// fields of those names.
	Settle             time.Duration
	Consistency        string
	Delivery           string
	LeaderOnly, OneKey bool
	// StrictDisk says that the system asks no more of a disk than POSIX promises.
	StrictDisk bool
	// Damage lists the kinds of damage that the system asks for, if it names any.
	Damage []plan.DamageKind
	// UpgradeBack says that an upgrade is to be undone again.
	UpgradeBack bool
	// Members, if set, changes the members in place of the client.
	Members *MemberCommands
	// Spared names, for a kind of fault, the nodes whose role it must leave alone.
	Spared map[plan.Fault][]string
	// Hold is how long a fault must typically last for the system to react to it.
	Hold time.Duration
	// Timeout and Recovery are the defaults of the plan's fields of those names.
	Timeout, Recovery time.Duration
	// Diskless says that the nodes usually keep nothing through a crash, so that the default faults kill none.
	Diskless bool
	// convergent lists the workloads whose one object is only eventually consistent.
	convergent []string
	// VersionArgs has, by the index of a node, the arguments that make its binary print its version.
	VersionArgs map[int][]string
	// file is what it was read from, unless it is a built-in protocol.
	file *systemFile
	// Keep holds the files, by relative path, that a run's folder needs for a
	// replay: the system file, as SystemFile, and the client's program.
	Keep map[string][]byte
	// keeping has their modes, and what is left out.
	keeping keeping
	// Withheld masks the values that came from the environment. All text that a run saves goes through it. It may be nil.
	Withheld *mask.Masker
}

// Where a run's folder keeps the system file, and the harness from which a built-in protocol is upgraded.
const (
	SystemFile   = "system/system.yaml"
	FirstHarness = "system/harness"
)
