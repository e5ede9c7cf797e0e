package consensus

import (
	"fmt"
	"math/bits"
)

// A Kind is a type of message.
type Kind uint8

// The messages of Figure 1, and three that lossy links and Ω call for.
const (
	// Propose carries Value.
	Propose Kind = iota + 1
	// OneA carries Ballot.
	OneA
	// OneB carries Ballot and, if Voted, VBal, Value and Proposer.
	OneB
	// TwoA carries Ballot and Value. In ballot 0 of Paxos, Proposer has the caller.
	TwoA
	// TwoB carries Ballot and Value.
	TwoB
	// Decide carries Value.
	Decide
	// Forward asks the leader to get the key decided. It carries a Value that was
	// proposed, and the sender's Ballot.
	Forward
	// Refuse answers a 1A or 2A that came too late with the sender's Ballot.
	Refuse
	// Heartbeat feeds Ω, and belongs to no key.
	Heartbeat
)

// A Message goes from one process to another, never to its sender. It may be
// lost, duplicated or overtaken. Fields that its Kind does not carry are zero.
type Message struct {
	Key, Value   int64
	Ballot, VBal uint32
	Kind         Kind
	From, To     uint8
	Proposer     uint8
	Voted        bool
}

// String gives the message as Figure 1 writes it, without key, sender or receiver.
func (m Message) String() string {
	switch m.Kind {
	case Propose:
		return fmt.Sprintf("Propose(%d)", m.Value)
	case OneA:
		return fmt.Sprintf("1A(ballot %d)", m.Ballot)
	case OneB:
		if !m.Voted {
			return fmt.Sprintf("1B(ballot %d, no vote)", m.Ballot)
		}
		return fmt.Sprintf("1B(ballot %d, voted %d in ballot %d)", m.Ballot, m.Value, m.VBal)
	case TwoA:
		return fmt.Sprintf("2A(ballot %d, %d)", m.Ballot, m.Value)
	case TwoB:
		return fmt.Sprintf("2B(ballot %d, %d)", m.Ballot, m.Value)
	case Decide:
		return fmt.Sprintf("Decide(%d)", m.Value)
	case Forward:
		return fmt.Sprintf("Forward(%d)", m.Value)
	case Refuse:
		return fmt.Sprintf("Refuse(ballot %d)", m.Ballot)
	case Heartbeat:
		return "Heartbeat"
	}
	return fmt.Sprintf("message of unknown kind %d", m.Kind)
}

// A State is what a process must remember of one key across a restart. It
// replaces every earlier State of that key. Once Decided is set, Val is the
// decision and the other fields but Key are zero.
type State struct {
	Key int64
	// Initial is the process's own proposal, if Proposed.
	Initial int64
	// Val is its last vote, if Voted. It was cast in ballot VBal and, if that is
	// 0, for Proposer.
	Val       int64
	Bal, VBal uint32
	Proposer  uint8

	Proposed, Voted, Decided bool
}

// A Decision answers every call of Propose so far on its key.
type Decision struct{ Key, Value int64 }

// An Output is work for the shell, which must carry out Outputs in order: write
// States; if Sync is set, make all that was ever written durable; and only then
// send Messages and answer Decisions. A Heartbeat alone may be sent at once.
type Output struct {
	States    []State
	Sync      bool
	Messages  []Message
	Decisions []Decision
}

// A set holds process IDs.
type set uint64

func (s set) has(id uint8) bool { return s&(1<<id) != 0 }
func (s set) with(id uint8) set { return s | 1<<id }
func (s set) size() int         { return bits.OnesCount64(uint64(s)) }
