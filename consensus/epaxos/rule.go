package epaxos

// A Rule is a handler, or a branch of one, as Config.Observe reports it. Its number means nothing outside one build.
type Rule uint8

const (
	ruleSubmitted Rule = iota
	ruleResubmitted
	rulePreAccepted
	ruleCommittedFast
	ruleSlowPath
	ruleAccepted
	ruleCommittedSlow
	ruleJoined
	ruleRefused
	ruleRepeated
	ruleAsked
	ruleHelped
	ruleCaughtUp
	ruleExecutedCycle
	ruleRecoveryBegan
	ruleFollowedAccepted
	ruleCoordinatorInQuorum
	ruleTooFewVotes
	ruleValidating
	ruleValid
	ruleInvalid
	ruleSuspectOutside
	ruleWaiting
	ruleInvalidAfterWait
	ruleValidAfterWait
	ruleOutvoted
	ruleLateAccepted
	ruleLateCoordinator
	ruleCount
)

var ruleNames = [ruleCount]string{
	ruleSubmitted:           "call: submit",
	ruleResubmitted:         "call: no effect, submit again",
	rulePreAccepted:         "pre-accept",
	ruleCommittedFast:       "commit: fast path",
	ruleSlowPath:            "pre-accepts differ or are too few: slow path",
	ruleAccepted:            "accept",
	ruleCommittedSlow:       "commit: accepted by a quorum",
	ruleJoined:              "join a ballot",
	ruleRefused:             "refuse an old ballot",
	ruleRepeated:            "timeout: repeat",
	ruleAsked:               "timeout: ask the owner",
	ruleHelped:              "answer with the commit",
	ruleCaughtUp:            "catch up",
	ruleExecutedCycle:       "execute a cycle",
	ruleRecoveryBegan:       "recovery: begin",
	ruleFollowedAccepted:    "recovery: follow the highest accepted ballot",
	ruleCoordinatorInQuorum: "recovery: the coordinator is in Q, so Nop",
	ruleTooFewVotes:         "recovery: too few pre-accepted it unchanged, so Nop",
	ruleValidating:          "recovery: validate",
	ruleValid:               "recovery: valid",
	ruleInvalid:             "recovery: a committed command rules it out, so Nop",
	ruleSuspectOutside:      "recovery: a suspect's coordinator is outside Q, so Nop",
	ruleWaiting:             "recovery: wait for the suspects",
	ruleInvalidAfterWait:    "recovery: a suspect has ruled it out, so Nop",
	ruleValidAfterWait:      "recovery: no suspect has ruled it out",
	ruleOutvoted:            "recovery: a suspect has too many votes, so Nop",
	ruleLateAccepted:        "recovery: follow a late answer that had accepted",
	ruleLateCoordinator:     "recovery: the coordinator answers late, so Nop",
}

// IsRecovery reports whether the rule is a step of a command's recovery.
func (r Rule) IsRecovery() bool { return r >= ruleRecoveryBegan && r <= ruleLateCoordinator }

func (r Rule) String() string {
	if r >= ruleCount {
		return "unknown rule"
	}
	return ruleNames[r]
}

// Rules lists every rule.
func Rules() []Rule {
	all := make([]Rule, ruleCount)
	for i := range all {
		all[i] = Rule(i)
	}
	return all
}
