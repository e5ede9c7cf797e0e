package nodes

import (
	"context"
	"net"
	"time"

	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/nodes/agent/clock"
	"github.com/faultline-harness/faultline/nodes/agent/stall"
	"github.com/faultline-harness/faultline/nodes/stray"
)

// A Cluster may have any of these abilities. Whoever needs one asks for it by a type assertion.

// A Pauser can freeze a node.
type Pauser interface {
	// TryPause fails if freezing cannot work on this machine. It leaves the nodes alone.
	TryPause() error
	// SetPaused freezes or thaws a node. It does nothing to one that is down, or already so.
	SetPaused(node int, paused bool) error
}

// A Commander can run a command beside a node's process, among its files.
type Commander interface {
	// RunIn returns what the command printed. An exit status other than 0 is an error.
	RunIn(ctx context.Context, node int, command []string) (string, error)
}

// A ClockSetter can set a node's wall clock.
type ClockSetter interface {
	// TryClock fails if that cannot work on this machine. It leaves the nodes alone.
	TryClock() error
	// SetClock sets the clock of all a node's processes, at once and after every restart.
	SetClock(node int, setting clock.Setting) error
	// ReadClock reports no processes for a node that is down.
	ReadClock(node int) (clock.Reading, error)
}

// A Staller can stop a node's threads, again and again. None stays stopped if the harness is killed.
type Staller interface {
	// TryStall fails if that cannot work on this machine. It leaves the nodes alone.
	TryStall() error
	// SetStalls makes these a node's open stalls, at once and after every restart, and ends the others.
	// The tallies are nil for a node that is down.
	SetStalls(node int, open []stall.Stall) (stall.Tallies, error)
}

// A Jostler chooses which of a node's goroutines runs next, and can let some stall by chance.
type Jostler interface {
	// Jostle begins or ends that on all nodes. It holds over restarts.
	Jostle(on bool)
}

// A DiskKeeper knows what has become of the disks of Needs.OwnDisk. Without that need, its methods do nothing.
type DiskKeeper interface {
	// SyncDisks puts all that the nodes have written so far out of a power cut's reach.
	SyncDisks(ctx context.Context) error
	// Harm says what damage and failures have done to a node's disk.
	Harm(node int) agent.Harm
	// Mend treats a node that runs, but refuses to serve, like one that has stopped at its damage.
	Mend(node int) error
}

// A PowerCutter can make a node lose what it has not synced. A cut is FreezeDisk, Unplug, Kill and CutPower,
// in that order. ArmDisk may come first.
type PowerCutter interface {
	// ArmDisk makes a node's disk stop at a file operation, and AwaitDiskStop returns nil once it has.
	ArmDisk(node int, trap agent.Trap) error
	AwaitDiskStop(ctx context.Context, node int) error
	// FreezeDisk stops a node's disk, so that no sync takes effect or returns.
	FreezeDisk(node int) error
	// Unplug makes a node silent until it starts again, so that nobody hears its connections end.
	Unplug(node int) error
	// CutPower makes a dead node's data folders lose what was not synced, and says what that was.
	CutPower(node int, seed int64, torn bool) (agent.Loss, error)
	// OutOfReach says what a node has written outside its data folders since SyncDisks.
	OutOfReach(node int) (stray.Files, error)
}

// A FileDamager can damage a node's files. If the node then stops, it is excused, the file is put right, and
// the node is started again.
type FileDamager interface {
	// CopyFile chooses a file for a rollback, and keeps its content. DamageFile must follow.
	CopyFile(node int, request agent.DamageRequest) error
	// DamageFile damages a file of a node that is down.
	DamageFile(node int, request agent.DamageRequest) (agent.DamageReport, error)
	// FollowDamage says what has come of some damage.
	FollowDamage(node int, id int64) (agent.DamageReport, error)
}

// A DiskFailer can make a node's writes or syncs fail or stall. A node that has met that is excused if it stops.
type DiskFailer interface {
	BeginFailure(node int, request agent.FailureRequest) error
	// EndFailure says what the node met of the failure.
	EndFailure(node int, id int64) (agent.FailureReport, error)
}

// A StreamStriker can hold, cut and reset single connections of a node.
type StreamStriker interface {
	BeginStream(node int, request agent.StreamRequest) error
	// EndStream heals a strike, and says what it met.
	EndStream(node int, id int64) (agent.StreamReport, error)
	// AbortConnections ends those of some connections that the node still has, and returns how many it had.
	AbortConnections(node int, connections []agent.Connection) (int, error)
}

// An Upgrader has two versions of each node, under Needs.Upgrade. A digest names a version.
type Upgrader interface {
	Versions(node int) (first, second string)
	// ChooseVersion says which a node that is down is to run from then on.
	ChooseVersion(node int, second bool) error
	// Version looks anew at which one a node has.
	Version(node int) (digest string, err error)
}

// A Replacer can make a node as new, so that it can leave its system and join again.
type Replacer interface {
	// Dismiss lets a node end by itself, and keeps it down from then until Readmit.
	Dismiss(node int)
	// Empty kills a dismissed node, and makes its files as they were before its first start.
	Empty(ctx context.Context, node int) error
	// Readmit ends a dismissal, and starts the node unless a fault keeps it down.
	Readmit(node int) error
}

// A TrafficMeter counts the bytes that reach each node.
type TrafficMeter interface {
	// DialAsClient is Dial for the workload's clients. A kill ends their connections with an error.
	DialAsClient(ctx context.Context, address string) (net.Conn, error)
	// Traffic returns totals that only grow.
	Traffic(ctx context.Context, node int) (Traffic, error)
}

// Traffic counts the bytes that have reached a node.
type Traffic struct {
	// FromClients came through DialAsClient, and SelfDialed from outside over connections that the run did not make.
	FromClients, SelfDialed, FromPeers int64
}

// A CPUMeter runs nodes on real processors, of which they may get too little.
type CPUMeter interface {
	// CPUUse leaves out whatever does not run, or cannot be seen.
	CPUUse() []CPUUse
}

// CPUUse is what is known of one part of a cluster and its processors.
type CPUUse struct {
	// Name is "n1", or "the agent of n1". Node is "n1" for both.
	Name, Node string
	// Pid is its first process, or 0 if that is not on this machine.
	Pid int
	// Throttled is how long a CPU limit has held it back.
	Throttled time.Duration
}

// A Describer says what its nodes run on, for a run's result.
type Describer interface {
	Describe() Description
	// AskVersions returns what the nodes' programs say of their versions, when given each node's arguments.
	// One that does not answer is left out.
	AskVersions(ctx context.Context, args map[int][]string) string
}

// A Description says what a cluster runs on. Any field may be empty.
type Description struct {
	// Runtime is the version of what runs the nodes, and Kernel that of the kernel below it.
	Runtime, Kernel string
	// Route says how clients reach the nodes: "direct" or "agent".
	Route string
	// Images holds a digest for each node's name, and Binaries one for each program's.
	Images, Binaries map[string]string
}

// A Reusable cluster can serve another run of the same system, sooner than a new one could start.
type Reusable interface {
	// Vacate ends the logs, and removes the nodes' processes and data. Reuse or Close must follow.
	Vacate(ctx context.Context) error
	// Reuse returns a cluster that is as after Start, to be closed in place of this one. The record must have
	// the ID of the last. After an error, close this one.
	Reuse(system System, record *Record) (Cluster, error)
}
