package systems

import (
	"slices"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/text/names"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
)

// promises are the keys of a system file that say what its clients may count on.
type promises struct {
	// The level that sets, counters, banks, queues and transactions are held to.
	Consistency string `yaml:"consistency" jsonschema:"default=strict-serializable"`
	// Whether a set or a queue may hold an element twice that was put in once.
	Delivery string `yaml:"delivery" jsonschema:"enum=once,enum=at-least-once,default=once"`
	// How long the healed system is left alone before the last reads.
	Settle plan.Duration `yaml:"settle" jsonschema:"default=0s"`
	// Only the leader serves, so a follower owes no answer.
	LeaderOnly bool `yaml:"leader_only"`
	// The system has a single register, set, counter, bank or queue, and ignores keys.
	OneKey bool `yaml:"one_key"`
	// Power cuts keep only what POSIX promises, and not all that ext4 keeps.
	StrictDisk bool `yaml:"strict_disk"`
	// Kinds of fault that not every system survives, but this one claims to. Hunts and the simulator's search use them unasked.
	Survives []string `yaml:"survives"`
	// What the fault corrupt does to files.
	Damage []string `yaml:"damage" jsonschema:"default=flip,default=zero"`
}

func (f *systemFile) validatePromises() error {
	var kinds []string
	for _, kind := range plan.DamageKinds() {
		kinds = append(kinds, string(kind))
	}
	for i, kind := range f.Promises.Damage {
		if !slices.Contains(kinds, kind) {
			return f.at("damage").item(i).bad(names.Unknown("kind of damage", kind, kinds))
		}
	}
	for i, kind := range f.Promises.Survives {
		if harder := nemesis.Texts(nemesis.Promisable()); !slices.Contains(harder, kind) {
			return f.at("survives").item(i).bad(names.Unknown("harder fault", kind, harder))
		}
	}
	if at := f.at("consistency"); at.given() && !slices.Contains(checker.Consistencies(), f.Promises.Consistency) {
		return at.bad(names.Unknown("consistency", f.Promises.Consistency, checker.Consistencies()))
	}
	if at := f.at("delivery"); at.given() && !slices.Contains(checker.Deliveries(), f.Promises.Delivery) {
		return at.bad(names.Unknown("delivery", f.Promises.Delivery, checker.Deliveries()))
	}
	if f.Promises.Settle == 0 {
		return nil
	}
	return f.at("settle").withinTime(f.Promises.Settle)
}

func (f *systemFile) defaults() Defaults {
	p := f.Promises
	d := Defaults{
		Workloads: f.workloads(), Workload: f.defaultWorkload(), Clients: f.Clients,
		Hold: f.Hold.Std(), Timeout: f.Timeout.Std(), Recovery: f.Recovery.Std(), Settle: p.Settle.Std(),
		Consistency: p.Consistency, Delivery: p.Delivery, LeaderOnly: p.LeaderOnly, OneKey: p.OneKey, StrictDisk: p.StrictDisk,
	}
	for _, kind := range p.Damage {
		d.Damage = append(d.Damage, plan.DamageKind(kind))
	}
	for _, kind := range p.Survives {
		d.Survives = append(d.Survives, plan.Fault(kind))
	}
	return d.completed()
}

// An OwnWorkload is a workload that a Go program brings.
type OwnWorkload struct {
	Calls *workloads.Workload
	Model *checker.Model
}

func (s *Subject) owns(workload string) bool {
	return s.Asked.Own != nil && s.Asked.Own.Calls.Name == workload
}

// Workload returns the workload of that name: the Go program's, or else one of ours.
func (s *Subject) Workload(name string) (*workloads.Workload, error) {
	if s.owns(name) {
		return s.Asked.Own.Calls, nil
	}
	return workloads.Lookup(name)
}

// OwnModel returns the model of the Go program's workload, or nil if the workload is one of ours.
func (s *Subject) OwnModel(workload string) *checker.Model {
	if s.owns(workload) {
		return s.Asked.Own.Model
	}
	return nil
}
