// Package plan describes a run as plain data: the system, the workload and
// timed steps. Containers and the simulator run the same plan, and users may
// edit its file.
package plan

import (
	"slices"
	"strconv"
	"strings"
	"time"
)

// Format is the version of plan.json that is written. All older ones are read too.
const Format = 3

// A Plan is everything that is decided before a run starts.
type Plan struct {
	Format int `json:"format"`
	// Seed drew the steps, and draws the workload's calls.
	Seed     int64    `json:"seed"`
	System   System   `json:"system"`
	Workload Workload `json:"workload"`
	// Knobs are the system's settings for this run. One that is left out has its usual value.
	Knobs Knobs `json:"knobs,omitempty"`
	// Duration is how long the workload runs. Every step ends within it.
	Duration Duration `json:"duration"`
	// Patience, if set, paces the faults of a workload on containers. Each change
	// waits for the ones before it, and a fault that overlaps no earlier one waits
	// until the system serves. The run may fall behind by so much for that.
	Patience Duration `json:"patience,omitzero"`
	// Repeat is how often the steps are carried out at most, one pass after another on the same cluster.
	// The last calls begin as soon as the run has failed.
	Repeat int `json:"repeat,omitzero"`
	// Load varies how many of the clients call. Its phases follow one another, and
	// then repeat. Without any, all call all the time, as they do in the simulator.
	Load []Phase `json:"load,omitempty"`
	// StrictDisk makes power cuts keep only what POSIX promises, and not all that ext4 keeps.
	StrictDisk bool `json:"strict_disk,omitzero"`
	// Latency shapes links for the whole run, under any faults.
	Latency []Link `json:"latency,omitempty"`
	// Simulation is set in a plan that was drawn to run a system's own programs in the simulator.
	Simulation *Simulation `json:"simulation,omitempty"`
	// CustomFaults names those kinds of its faults that are not built in, so that the plan opens without their code.
	CustomFaults []Fault `json:"custom_faults,omitempty"`
	Steps        []Step  `json:"steps"`
}

// A System names what is tested. Its nodes are n1, n2 and so on.
type System struct {
	Name string `json:"name"`
	// File is the system file, if the system is not a built-in one. A relative
	// path starts at the folder that holds the plan.
	File string `json:"file,omitempty"`
	// Go says that the system was written in Go, so that only its program can run the plan.
	Go bool `json:"go,omitzero"`
	// Image, if set, is a local image that has the programs which the system would otherwise pack.
	Image string `json:"image,omitempty"`
	Nodes int    `json:"nodes"`

	// The rest applies to the built-in consensus protocols only.
	E           int    `json:"e,omitzero"`
	F           int    `json:"f,omitzero"`
	Defect      string `json:"defect,omitempty"`
	AllowUnsafe bool   `json:"allow_unsafe,omitzero"`
	// Delta is the bound Δ on message delay, from which replicas set their timers.
	Delta Duration `json:"delta,omitzero"`
	// CompactAfter is the number of stale records at which a replica compacts its log, and
	// BatchBytes the size at which it writes records that nothing waits for. Zero is the default.
	CompactAfter int `json:"compact_after,omitzero"`
	BatchBytes   int `json:"batch_bytes,omitzero"`
	// UpgradeFrom is the path of another harness binary, on which the replicas start. The
	// fault upgrade then moves them to this one. A relative path is as in File.
	UpgradeFrom string `json:"upgrade_from,omitempty"`
}

// A Workload says what clients do, beside the calls that steps spell out.
type Workload struct {
	Name string `json:"name"`
	// Clients is the number of rounds in flight at once. With none, the only
	// calls are those of the steps and the final ones after healing.
	Clients int `json:"clients"`
	// Stagger bounds how far apart the calls of one round start.
	Stagger Duration `json:"stagger,omitzero"`
	// Rest is how long a client rests between two rounds, on average.
	Rest Duration `json:"rest,omitzero"`
	// Timeout is how long a client waits before the outcome counts as unknown.
	Timeout Duration `json:"timeout"`
	// Recovery is how long a call may take once every fault is healed.
	Recovery Duration `json:"recovery"`
	// Settle is how long the system is left alone before the last calls.
	Settle Duration `json:"settle,omitzero"`
	// Consistency is the level that sets, counters, banks, queues and transactions
	// are held to. It is strict-serializable if empty.
	Consistency string `json:"consistency,omitempty"`
	// Delivery is at-least-once if a set or a queue may hold duplicates. It is once if empty.
	Delivery string `json:"delivery,omitempty"`
	// LeaderOnly says that followers may refuse calls, even once all is healed.
	LeaderOnly bool `json:"leader_only,omitzero"`
	// OneKey says that the system has a single register, set, counter, bank or queue, which is key 0.
	OneKey bool `json:"one_key,omitzero"`
}

// A Step is a fault, a call, a mark, an await or an ambush. A fault holds from At for For, and then
// heals by itself, so any subset of a plan's steps is a valid plan. Faults that
// overlap compose.
type Step struct {
	At  Duration `json:"at"`
	For Duration `json:"for,omitzero"`

	Fault Fault `json:"fault,omitempty"`
	// Label names the fault's shape for readers, such as "bridge".
	Label string `json:"label,omitempty"`
	// Nodes are the targets of a fault on nodes.
	Nodes []string `json:"nodes,omitempty"`
	// Links are the targets of a fault on the network.
	Links []Link `json:"links,omitempty"`
	// Peers keeps late, reset or client to the traffic between Nodes and these.
	Peers []string `json:"peers,omitempty"`
	// Leader names a node that trades places, in Nodes, Peers and Links, with whichever
	// node leads when the step begins.
	Leader string `json:"leader,omitempty"`
	// When makes the step wait for an event, from At on. If that does not come in time, the step is left out.
	// Until ends a fault on an event.
	When  *Await `json:"when,omitempty"`
	Until *Await `json:"until,omitempty"`
	// Torn lets a power cut keep a part of the last unsynced write.
	Torn bool `json:"torn,omitzero"`
	// Trigger makes a power cut wait for a file operation. All steps on nodes that
	// have the same At wait with it.
	Trigger *Trigger `json:"trigger,omitempty"`
	// Damage is what corrupt does to a file, and Failure what disk does to writes or syncs.
	Damage  *Damage      `json:"damage,omitempty"`
	Failure *DiskFailure `json:"failure,omitempty"`
	// Skew is what clock does to its nodes' wall clocks.
	Skew *Skew `json:"skew,omitempty"`
	// Stops is what stall does to its nodes' threads.
	Stops *Stops `json:"stops,omitempty"`
	// Stream is what late, reset or client does to that traffic.
	Stream *Stream `json:"stream,omitempty"`
	// Back makes an upgrade restart its nodes on their first version.
	Back bool `json:"back,omitzero"`
	// Args are the arguments of a kind that is not built in.
	Args map[string]string `json:"args,omitempty"`
	// Wait stops the plan's clock while this fault is applied and while it is
	// healed, so that later steps find it in effect however slow the engine is.
	Wait bool `json:"wait,omitzero"`

	Call *Call `json:"call,omitempty"`
	Mark *Mark `json:"mark,omitempty"`
	// Await takes For on the plan's clock, and really ends when its event comes or its limit has passed.
	Await *Await `json:"await,omitempty"`
	// Ambush keeps the workload's calls from these nodes. They are asked instead for the keys that other nodes change.
	Ambush []string `json:"ambush,omitempty"`
	// Silent leaves out those reads.
	Silent bool `json:"silent,omitzero"`

	// Episode, if not zero, joins the steps that have the same number. No wait for service comes between them,
	// and the As of an Await among them holds for those that begin later.
	Episode int `json:"episode,omitzero"`
}

// A Mark is copied into the history as a nemesis event. Checks see only the
// history, and marks are how a plan tells them what it set up.
type Mark struct {
	F     string   `json:"f"`
	Value []string `json:"value,omitempty"`
}

// WithLeader returns the step as it runs when leader leads: with s.Leader and
// leader exchanged. If either is empty, the step stays as it is.
func (s Step) WithLeader(leader string) Step {
	if s.Leader == "" || leader == "" {
		return s
	}
	standIn := s.Leader
	exchange := func(nodes []string) []string {
		nodes = slices.Clone(nodes)
		for i, node := range nodes {
			switch node {
			case standIn:
				nodes[i] = leader
			case leader:
				nodes[i] = standIn
			}
		}
		return nodes
	}
	s.Leader, s.Nodes, s.Peers, s.Links = leader, exchange(s.Nodes), exchange(s.Peers), slices.Clone(s.Links)
	for i, link := range s.Links {
		s.Links[i].From, s.Links[i].To = exchange(link.From), exchange(link.To)
	}
	return s
}

// NodeName returns the name of the node with the given index, from 0.
func NodeName(index int) string { return "n" + strconv.Itoa(index+1) }

// NodeNames returns the names of n nodes.
func NodeNames(n int) []string {
	all := make([]string, n)
	for i := range all {
		all[i] = NodeName(i)
	}
	return all
}

// NodeIndex is the inverse of NodeName. It returns -1 for any other text.
func NodeIndex(name string) int {
	number, err := strconv.Atoi(strings.TrimPrefix(name, "n"))
	if err != nil || number < 1 || name[0] != 'n' || name[1] < '1' {
		return -1
	}
	return number - 1
}

// A Duration is written as text with a unit, such as "1.5s" or "20ms".
type Duration time.Duration

// Std converts d to the standard library's type.
func (d Duration) Std() time.Duration { return time.Duration(d) }

func (d Duration) String() string { return d.Std().String() }

// MarshalText implements encoding.TextMarshaler.
func (d Duration) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(string(text))
	*d = Duration(parsed)
	return err
}
