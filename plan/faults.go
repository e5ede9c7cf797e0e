package plan

import (
	"slices"

	"github.com/faultline-harness/faultline/history"
)

// A Fault is a kind of fault.
type Fault string

// The kinds of fault.
const (
	Kill      Fault = "kill"
	Pause     Fault = "pause"
	Partition Fault = "partition"
	Delay     Fault = "delay"
	Packet    Fault = "packet"
	Links     Fault = "links"
	Power     Fault = "power"
)

// The kinds that break what a system may fairly assume. AllFaults leaves them out.
const (
	Clock   Fault = "clock"
	Corrupt Fault = "corrupt"
	Disk    Fault = "disk"
	Member  Fault = "member"
	Upgrade Fault = "upgrade"
)

// A syntax says how the steps of one kind of fault are written. What the kind
// does is in its file in nemesis.
type syntax struct {
	fault Fault
	// onLinks says that its targets are links. Otherwise they are nodes.
	onLinks bool
	// torn, trigger and back say that it takes those keys.
	torn, trigger, back bool
	// skew, damage and failure say that it needs those keys.
	skew, damage, failure bool
	// oneNode says that a step strikes a single node.
	oneNode bool
}

// syntaxes has a line for every kind that a plan may name.
var syntaxes = []syntax{
	{fault: Kill},
	{fault: Pause},
	{fault: Partition, onLinks: true},
	{fault: Delay, onLinks: true},
	{fault: Packet, onLinks: true},
	{fault: Links, onLinks: true},
	{fault: Power, torn: true, trigger: true},
	{fault: Clock, skew: true},
	{fault: Corrupt, damage: true},
	{fault: Disk, failure: true},
	{fault: Member, oneNode: true},
	{fault: Upgrade, back: true},
}

func (f Fault) syntax() syntax {
	for _, s := range syntaxes {
		if s.fault == f {
			return s
		}
	}
	return syntax{}
}

// AllFaults lists the kinds that "all" stands for: those that any system that
// tolerates crashes must survive.
func AllFaults() []Fault { return []Fault{Kill, Pause, Partition, Delay, Packet, Links, Power} }

// OnNetwork reports whether the fault acts on links. An unknown kind does not.
func (f Fault) OnNetwork() bool { return f.syntax().onLinks }

// Faults lists the kinds of fault among the plan's steps.
func (p *Plan) Faults() []Fault {
	var kinds []Fault
	for _, s := range syntaxes {
		if slices.ContainsFunc(p.Steps, func(step Step) bool { return step.Fault == s.fault }) {
			kinds = append(kinds, s.fault)
		}
	}
	return kinds
}

// nemesisEvents lists the names that the nemesis may record in a run of the plan.
func (p *Plan) nemesisEvents() []string {
	names := []string{"restart", "resume", "heal", string(history.Healed), string(history.End)}
	for _, kind := range slices.Concat(AllFaults(), p.Faults()) {
		names = append(names, string(kind))
	}
	return names
}

func faultNames() []string {
	names := make([]string, len(syntaxes))
	for i, s := range syntaxes {
		names[i] = string(s.fault)
	}
	return names
}
