package epaxos

import (
	"fmt"
	"slices"
)

// A Kind is a type of message.
type Kind uint8

// The messages of the paper, and then those that lossy links and forgetting call for.
const (
	// PreAccept carries Cmd and Dep.
	PreAccept Kind = iota + 1
	// PreAcceptOK carries Dep.
	PreAcceptOK
	// Accept carries Ballot, Cmd and Dep.
	Accept
	// AcceptOK carries Ballot.
	AcceptOK
	// Commit carries Cmd and Dep.
	Commit
	// Recover carries Ballot.
	Recover
	// RecoverOK carries Ballot, and the sender's Abal, Phase, Cmd and Dep, with Unchanged.
	RecoverOK
	// Validate carries Ballot, Cmd and Dep.
	Validate
	// ValidateOK carries Ballot, Invalid and Suspects.
	ValidateOK
	// Waiting says that the command's recovery waits for others. It carries Votes.
	Waiting
	// TryRecover asks whoever should finish the command to do so.
	TryRecover
	// Refuse answers a message that came too late with the sender's Ballot.
	Refuse
	// CatchUp answers a message about a command that the sender has executed. It carries Summary, and no ID.
	CatchUp
	// Heartbeat feeds Ω, and belongs to no key.
	Heartbeat
)

var kindNames = []string{
	"PreAccept", "PreAcceptOK", "Accept", "AcceptOK", "Commit", "Recover", "RecoverOK", "Validate", "ValidateOK",
	"Waiting", "TryRecover", "Refuse", "CatchUp", "Heartbeat",
}

func (k Kind) String() string {
	if k < PreAccept || k > Heartbeat {
		return fmt.Sprint("kind ", uint8(k))
	}
	return kindNames[k-PreAccept]
}

// wantsAnswer reports whether the sender of such a message has yet to learn how the command ends.
func (k Kind) wantsAnswer() bool {
	return k == PreAccept || k == Accept || k == Recover || k == Validate || k == TryRecover
}

// A Message goes from one process to another. It may be lost, duplicated or overtaken.
// Fields that its Kind does not carry are zero.
type Message struct {
	Kind     Kind
	From, To uint8
	Key      Key
	ID       ID

	Ballot, Abal uint32
	Phase        Phase
	Cmd          Command
	Dep          Deps
	// Unchanged says that Dep is still what the coordinator sent.
	Unchanged bool
	// Invalid says that a committed command rules out the one under validation.
	Invalid bool
	// Suspects are the commands that will rule it out if they commit without depending on it.
	Suspects []ID
	// Votes is the paper's |Rmax|: how many of the recovery's quorum pre-accepted the command unchanged.
	Votes   uint8
	Summary *Summary
}

// String gives the message as the paper writes it, without key, sender or receiver.
func (m *Message) String() string {
	switch m.Kind {
	case PreAccept, Commit:
		return fmt.Sprintf("%v(%v, %v, %v)", m.Kind, m.ID, m.Cmd, m.Dep)
	case PreAcceptOK:
		return fmt.Sprintf("%v(%v, %v)", m.Kind, m.ID, m.Dep)
	case Accept, Validate:
		return fmt.Sprintf("%v(ballot %d, %v, %v, %v)", m.Kind, m.Ballot, m.ID, m.Cmd, m.Dep)
	case RecoverOK:
		return fmt.Sprintf("%v(ballot %d, %v, %v)", m.Kind, m.Ballot, m.ID, vote(m.Phase, m.Abal, m.Cmd, m.Dep))
	case ValidateOK:
		return fmt.Sprintf("%v(ballot %d, %v, ruled out: %t, suspects: %v)", m.Kind, m.Ballot, m.ID, m.Invalid, m.Suspects)
	case Waiting:
		return fmt.Sprintf("%v(%v, %d votes)", m.Kind, m.ID, m.Votes)
	case TryRecover:
		return fmt.Sprintf("%v(%v)", m.Kind, m.ID)
	case CatchUp:
		return fmt.Sprintf("%v(%v)", m.Kind, m.Summary)
	case Heartbeat:
		return m.Kind.String()
	default:
		return fmt.Sprintf("%v(ballot %d, %v)", m.Kind, m.Ballot, m.ID)
	}
}

// wellFormed reports whether some process of n could have sent the message.
func (m *Message) wellFormed(n int) bool {
	noSuchCommand := func(id ID) bool { return int(id.Coord) >= n || id.Seq == 0 }
	switch {
	case int(m.From) >= n || m.Kind < PreAccept || m.Kind > Heartbeat:
		return false
	case m.Kind == Heartbeat:
		return true
	case m.Kind == CatchUp:
		return m.Summary != nil && m.Summary.wellFormed(m.Key, n)
	}
	return !noSuchCommand(m.ID) && !slices.ContainsFunc(m.Suspects, noSuchCommand) && (m.Dep == nil || len(m.Dep) == n)
}
