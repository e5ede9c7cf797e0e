package consensus

// A Rule is a handler, or a branch of one, as Config.Observe reports it. Its
// number means nothing outside one build.
type Rule uint8

const (
	ruleProposed Rule = iota
	ruleWaited
	ruleVotedFast
	ruleDeclined
	ruleDecidedFast
	ruleIgnoredFastQuorum
	ruleCollided
	ruleForwarded
	ruleShelved
	ruleStartedBallot
	ruleRepeatedBallot
	ruleJoined
	ruleRefused
	ruleRecoveredDecided
	ruleRecoveredSlowVote
	ruleRecoveredAbove
	ruleRecoveredAt
	ruleRecoveredTie
	ruleRecoveredFastVote
	ruleRecoveredOwn
	ruleRecoveredKnown
	ruleRecoveredNothing
	ruleVotedSlow
	ruleDecidedSlow
	ruleLearned
	ruleHelped
	ruleRestored
	ruleCount
)

var ruleNames = [ruleCount]string{
	ruleProposed:          "call: propose",
	ruleWaited:            "call: too late to propose, wait",
	ruleVotedFast:         "ballot 0: vote",
	ruleDeclined:          "ballot 0: decline",
	ruleDecidedFast:       "ballot 0: decide",
	ruleIgnoredFastQuorum: "ballot 0: enough votes, too late",
	ruleCollided:          "ballot 0: collision",
	ruleForwarded:         "timeout: forward to the leader",
	ruleShelved:           "timeout: no value, keep only the ballot",
	ruleStartedBallot:     "leader: start a ballot",
	ruleRepeatedBallot:    "leader: repeat 1A or 2A",
	ruleJoined:            "1A: join",
	ruleRefused:           "1A or 2A: refuse",
	ruleRecoveredDecided:  "recovery: already decided",
	ruleRecoveredSlowVote: "recovery: vote of the highest slow ballot",
	ruleRecoveredAbove:    "recovery: more than n-f-e votes",
	ruleRecoveredAt:       "recovery: exactly n-f-e votes",
	ruleRecoveredTie:      "recovery: tie at n-f-e votes",
	ruleRecoveredFastVote: "recovery: vote of ballot 0",
	ruleRecoveredOwn:      "recovery: own proposal",
	ruleRecoveredKnown:    "recovery: any proposed value",
	ruleRecoveredNothing:  "recovery: no value",
	ruleVotedSlow:         "2A: vote",
	ruleDecidedSlow:       "2B: decide",
	ruleLearned:           "Decide: learn",
	ruleHelped:            "decided: tell a peer that is behind",
	ruleRestored:          "restart: resume an undecided instance",
}

func (r Rule) String() string {
	if r >= ruleCount {
		return "unknown rule"
	}
	return ruleNames[r]
}

// IsRecovery reports whether the rule is a branch of a leader's recovery.
func (r Rule) IsRecovery() bool { return r >= ruleRecoveredDecided && r <= ruleRecoveredNothing }

// Rules lists the rules that a protocol can reach when it has no defect.
func Rules(protocol string) []Rule {
	var reachable []Rule
	for rule := range ruleCount {
		if rule.belongsTo(protocol) {
			reachable = append(reachable, rule)
		}
	}
	return reachable
}

func (r Rule) belongsTo(protocol string) bool {
	switch r {
	case ruleIgnoredFastQuorum, ruleRecoveredAbove, ruleRecoveredAt, ruleRecoveredTie:
		return protocol == TwoStepObject || protocol == TwoStepTask
	case ruleRecoveredFastVote:
		return protocol == FastPaxos || protocol == Paxos
	case ruleCollided:
		return protocol == FastPaxos
	case ruleRecoveredOwn, ruleWaited:
		return protocol != Paxos
	case ruleRecoveredNothing:
		return false
	}
	return true
}
