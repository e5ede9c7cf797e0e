package epaxos

import (
	"fmt"
	"slices"
	"time"
)

// A Phase is how far a command has come at one process.
type Phase uint8

// The phases.
const (
	Initial Phase = iota
	PreAccepted
	Accepted
	Committed
)

// A Record is what a process must remember of a command until it has executed it.
type Record struct {
	ID    ID
	Phase Phase
	// Bal is the ballot that the process has joined, and Abal the last in which it accepted.
	Bal, Abal uint32
	Cmd       Command
	Dep       Deps
	// InitCmd and InitDep are what the coordinator first sent, if that is known.
	InitCmd Command
	InitDep Deps
}

func (r Record) String() string {
	return fmt.Sprintf("%v %s, with ballot %d joined", r.ID, vote(r.Phase, r.Abal, r.Cmd, r.Dep), r.Bal)
}

// vote says how far a command has come.
func vote(phase Phase, abal uint32, cmd Command, dep Deps) string {
	switch phase {
	case PreAccepted:
		return fmt.Sprintf("pre-accepted as %v after %v", cmd, dep)
	case Accepted:
		return fmt.Sprintf("accepted in ballot %d as %v after %v", abal, cmd, dep)
	case Committed:
		return fmt.Sprintf("committed as %v after %v", cmd, dep)
	default:
		return "not seen"
	}
}

// A Summary stands for all the commands that a process has executed on a key.
type Summary struct {
	// Version counts the commands that gave the key a value. Value means nothing while it is 0.
	Version uint64
	Value   int64
	// Done has an entry for each coordinator. It is nil if nothing was executed, and for an object that has decided.
	// It is never changed once made, so it can be shared.
	Done []Progress
}

func (s *Summary) String() string {
	if s.Done == nil && s.Version > 0 {
		return fmt.Sprintf("the decision %d", s.Value)
	}
	executed := make(Deps, len(s.Done))
	for coord, done := range s.Done {
		executed[coord] = done.Executed
	}
	if s.Version == 0 {
		return fmt.Sprintf("no value after %v", executed)
	}
	return fmt.Sprintf("the value %d after %v", s.Value, executed)
}

// Progress says which commands of one coordinator were executed: all up to Executed.
// The other numbers are the last of those of some kind, or 0.
type Progress struct {
	Executed uint32
	// Real is the last that was no Nop, and Change the last write or cas.
	Real, Change, Nop uint32
	// Applied says that Change stored its value.
	Applied bool
}

func (s *Summary) progress(coord uint8) Progress {
	if s.Done == nil {
		return Progress{}
	}
	return s.Done[coord]
}

// Covers reports whether a command is among the executed ones.
func (s *Summary) Covers(id ID) bool { return id.Seq <= s.progress(id.Coord).Executed }

// Decides reports whether it is the summary of an object that has decided. Nothing can change that one.
func (s *Summary) Decides(key Key) bool { return key.Object && s.Version > 0 }

func (s *Summary) wellFormed(key Key, n int) bool { return s.Decides(key) || len(s.Done) == n }

// A State is what a process must remember across a restart.
// It replaces every earlier State of the same command, or else every earlier Summary of the key.
// A Summary also replaces the Records of the commands that it covers.
type State struct {
	Key Key
	// Record is set if its ID is. Otherwise Summary is.
	Record  Record
	Summary Summary
}

// IsSummary reports whether the state holds a Summary rather than a Record.
func (s *State) IsSummary() bool { return s.Record.ID == ID{} }

// An instance is a command that this process knows of, and has not executed.
type instance struct {
	Record
	on *keyState
	// lead is set while this process runs the ballot Bal.
	lead *lead
	// rival is the highest ballot that a peer has refused it for.
	rival uint32
	// votes is the most that a Waiting about it has carried.
	votes int
	// deadline is when its timer expires. Expiries counts how often it has, since the last new ballot.
	deadline time.Duration
	expiries int
	// attempts counts the ballots that this process has begun for it.
	attempts int
	// dirty says that it is to be stored, and forgotten that it was executed.
	dirty, forgotten bool
}

// keyState is all that a process holds of a register, or of an object that has not decided.
type keyState struct {
	key Key
	Summary
	// live is in the order of arrival.
	live []*instance
	// serving holds the calls that this process's own next command answers, and queued those that wait for a later one.
	serving, queued []call
	// dirty says that the summary is to be stored.
	dirty bool
}

func (k *keyState) find(id ID) *instance {
	for _, in := range k.live {
		if in.ID == id {
			return in
		}
	}
	return nil
}

// next names the first command of a coordinator that is not executed.
func (k *keyState) next(coord uint8) ID { return ID{coord, k.progress(coord).Executed + 1} }

func (k *keyState) decided() bool { return k.Decides(k.key) }

// forgetExecuted drops the instances that the summary stands for, and counts them.
func (k *keyState) forgetExecuted() int {
	before := len(k.live)
	k.live = slices.DeleteFunc(k.live, func(in *instance) bool {
		in.forgotten = k.decided() || k.Covers(in.ID)
		return in.forgotten
	})
	return before - len(k.live)
}
