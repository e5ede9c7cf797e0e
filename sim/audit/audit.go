// Package audit checks a simulated cluster from the inside, where a bug shows long
// before a client can see it. It believes nothing that a replica says of itself: it
// reads each log as a power cut would leave it, and holds all that the replica sends
// and restores against that.
//
// This package is what the simulator knows of the protocols' safety.
package audit

import (
	"fmt"
	"time"

	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/plan"
)

// An Invariant is something that holds in every run of a correct replica.
type Invariant uint8

// The invariants.
const (
	// Runs says that a replica starts on its own data, and neither stops nor panics.
	Runs Invariant = iota
	// DurableFirst says that nothing leaves a process before the state behind it is durable.
	DurableFirst
	// NeverBack says that a durable state gives way only to a later one.
	NeverBack
	// Restores says that what is restored covers what was promised.
	Restores
	// KeepsPromises says that a process votes in no ballot below one that it has
	// joined, and hides no vote from a leader.
	KeepsPromises
	// OneValue says that a ballot is started once, and gets one value.
	OneValue
	// Quorums says that a ballot's value, and a decision, each rest on a quorum.
	Quorums
	// SafeValue says that a ballot gets no value while a lower one may decide another.
	SafeValue
	// Agreement says that all processes decide the same, whether or not a client asks.
	// In EPaxos, they also commit each command with the same payload and dependencies.
	Agreement
	// Visibility says that, of two committed commands of EPaxos that conflict, at least one depends on the other.
	Visibility
	// Progress says that, while at most f nodes are down and nothing else is wrong, calls are answered and all
	// follow one leader.
	Progress
	// Invariants counts them.
	Invariants
)

// A Breach is a moment at which an invariant did not hold.
type Breach struct {
	Invariant Invariant
	At        time.Duration
	Node      int
	// Key means nothing for the invariant Runs.
	Key int64
}

// maxBreaches bounds the list, since a bug in storage may break every key.
const maxBreaches = 256

// An Audit follows one run. Call Reset first.
type Audit struct {
	// Breaches has the first breach of each invariant at each node on each key.
	Breaches []Breach

	config    Config
	replicas  []replica
	byKey     map[int64]*instance
	instances []*instance
	// spare holds the details of instances that are over.
	spare []*details
}

// A Config ties an Audit to its run.
type Config struct {
	System plan.System
	Now    *time.Duration
	// FirstBreach is told of the first breach, in plain words.
	FirstBreach func(breach Breach, text string)
	// Stored, if set, is told of each state as it becomes durable.
	Stored func(node int, state consensus.State)
}

type replica struct {
	identity string
	// life counts its starts, and commit its commits.
	life, commit int
	// offset is how far its log has been read.
	offset int64
}

// An instance is what is known of one key.
type instance struct {
	key, decision int64
	decided       bool
	// details is nil once the decision is durable at every node.
	*details
}

type details struct {
	members []member
	ballots []ballot
}

// A member is one node's part in an instance.
type member struct {
	durable consensus.State
	// earlier is what was durable before the commit that last changed that.
	earlier consensus.State
	commit  int
	// owed is a state that the node has vouched for and that is not durable. A
	// correct replica never has one.
	owed consensus.State
}

// Reset starts on another run, and keeps the memory of the last.
func (a *Audit) Reset(config Config) {
	for _, in := range a.instances {
		a.release(in)
	}
	if a.byKey == nil || len(a.byKey) > maxBreaches {
		a.byKey, a.instances, a.spare = map[int64]*instance{}, nil, nil
	}
	clear(a.byKey)
	a.config, a.Breaches, a.instances = config, a.Breaches[:0], a.instances[:0]
	a.replicas = append(a.replicas[:0], make([]replica, config.System.Nodes)...)
}

func (a *Audit) instance(key int64) *instance {
	in := a.byKey[key]
	if in != nil {
		return in
	}
	in = &instance{key: key}
	if last := len(a.spare) - 1; last >= 0 {
		in.details, a.spare = a.spare[last], a.spare[:last]
	} else {
		in.details = new(details)
	}
	in.members, in.ballots = append(in.members[:0], make([]member, len(a.replicas))...), in.ballots[:0]
	a.byKey[key], a.instances = in, append(a.instances, in)
	return in
}

func (a *Audit) release(in *instance) {
	if in.details != nil {
		a.spare, in.details = append(a.spare, in.details), nil
	}
}

// Committed says that a node has ended a commit.
func (a *Audit) Committed(node int) { a.replicas[node].commit++ }

// Failed says that a node has stopped by itself, or could not start.
func (a *Audit) Failed(node int, reason string) {
	a.breach(Runs, node, 0, func() string { return reason })
}

// Stalled says that a node has made no progress where it had to.
func (a *Audit) Stalled(node int, key int64, how string) {
	a.breach(Progress, node, key, func() string { return how })
}

// breach takes what the node did as a function, since only the first is put into words.
func (a *Audit) breach(invariant Invariant, node int, key int64, did func() string) {
	if len(a.Breaches) == maxBreaches {
		return
	}
	for _, b := range a.Breaches {
		if b.Key == key && b.Node == node && b.Invariant == invariant {
			return
		}
	}
	a.Breaches = append(a.Breaches, Breach{Invariant: invariant, At: *a.config.Now, Node: node, Key: key})
	if len(a.Breaches) > 1 {
		return
	}
	text := plan.NodeName(node) + " " + did()
	if aboutNoKey := invariant == Runs || invariant == Progress && key == 0; !aboutNoKey {
		text = fmt.Sprintf("on key %d, %s", key, text)
	}
	a.config.FirstBreach(a.Breaches[0], text)
}
