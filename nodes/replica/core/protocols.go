package core

import (
	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/consensus/epaxos"
	"github.com/faultline-harness/faultline/plan"
)

// Protocols lists the names of the protocols that a core can run.
func Protocols() []string { return append(consensus.Protocols(), epaxos.Name) }

// Supports returns an error unless a core can run the system.
func Supports(system plan.System) error {
	_, err := newMachine(Config{System: system})
	return err
}

// LeastProcesses returns the least n at which a protocol is safe, and the formula that gives it.
func LeastProcesses(protocol string, e, f int) (n int, formula string) {
	if protocol == epaxos.Name {
		return epaxos.LeastProcesses(e, f)
	}
	return consensus.LeastProcesses(protocol, e, f)
}

// Defects lists the bugs that can be planted in a protocol, or in the core around it.
func Defects(protocol string) []string {
	if protocol == epaxos.Name {
		return append([]string{consensus.Amnesia, consensus.NoFsync, consensus.SendBeforeSync}, epaxos.Defects()...)
	}
	return consensus.Defects(protocol)
}

// A Rule is a handler of some protocol, or a branch of one. Its number means nothing outside one build.
type Rule uint8

// An Observer is told of a rule that fires on a key. It must not call the core.
type Observer func(key int64, rule Rule)

// The rules of package consensus keep their numbers, and those of EPaxos come after them.
const (
	firstEPaxosRule = 32
	// RuleSlots is above the number of every rule.
	RuleSlots = 64
)

func (r Rule) String() string {
	if r >= firstEPaxosRule {
		return epaxos.Rule(r - firstEPaxosRule).String()
	}
	return consensus.Rule(r).String()
}

// IsRecovery reports whether the rule is part of its protocol's recovery.
func (r Rule) IsRecovery() bool {
	if r >= firstEPaxosRule {
		return epaxos.Rule(r - firstEPaxosRule).IsRecovery()
	}
	return consensus.Rule(r).IsRecovery()
}

// Rules lists the rules that a protocol can reach when it has no defect.
func Rules(protocol string) (rules []Rule) {
	if protocol == epaxos.Name {
		for _, rule := range epaxos.Rules() {
			rules = append(rules, Rule(rule)+firstEPaxosRule)
		}
		return rules
	}
	for _, rule := range consensus.Rules(protocol) {
		rules = append(rules, Rule(rule))
	}
	return rules
}
