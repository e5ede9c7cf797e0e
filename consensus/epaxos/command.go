package epaxos

import (
	"fmt"
	"math/bits"
	"slices"
	"strings"
)

// A Key names a register, or a consensus object. The two kinds have numbers of their own.
type Key struct {
	Number int64
	Object bool
}

// An Op is what a command does.
type Op uint8

// The operations. The zero Op is the paper's ⊥: no payload is known.
const (
	// Nop is what recovery commits in place of a command that it cannot safely finish.
	Nop Op = iota + 1
	// Propose offers Value to a consensus object. The first proposal to execute is the decision.
	Propose
	Read
	// Write stores Value in a register.
	Write
	// CAS stores Value in a register that holds Old.
	CAS
)

// A Command is a payload.
type Command struct {
	Op         Op
	Value, Old int64
}

// Conflicts reports whether two commands on one key must execute in the same order everywhere.
//
// A Nop conflicts with everything. It may have replaced a command that did, and recovery counts on
// those who knew that command to go on reporting it.
func (c Command) Conflicts(other Command) bool {
	switch {
	case c.Op == 0 || other.Op == 0:
		return false
	case c.Op == Read || c.Op == Propose:
		return c != other
	}
	return true
}

func (c Command) String() string {
	switch c.Op {
	case Nop:
		return "Nop"
	case Propose:
		return fmt.Sprintf("propose(%d)", c.Value)
	case Read:
		return "read()"
	case Write:
		return fmt.Sprintf("write(%d)", c.Value)
	case CAS:
		return fmt.Sprintf("cas(%d, %d)", c.Old, c.Value)
	}
	return "⊥"
}

// An ID names a command among those on its key.
type ID struct {
	// Coord is the process that submitted it, and Seq counts that one's commands from 1.
	Coord uint8
	Seq   uint32
}

func (id ID) String() string { return fmt.Sprintf("%d.%d", id.Coord, id.Seq) }

// Deps is a set of commands: for each coordinator, all up to the given Seq.
// It has N entries, or is nil if it is empty. It is never changed once made, so it can be shared.
type Deps []uint32

// Has reports whether the set holds a command.
func (d Deps) Has(id ID) bool { return id.Seq <= d.last(id.Coord) }

func (d Deps) last(coord uint8) uint32 {
	if d == nil {
		return 0
	}
	return d[coord]
}

// with returns the set together with a command and its coordinator's earlier ones.
func (d Deps) with(id ID, n int) Deps {
	if d.Has(id) {
		return d
	}
	grown := make(Deps, n)
	copy(grown, d)
	grown[id.Coord] = id.Seq
	return grown
}

func (d Deps) union(other Deps) Deps {
	for coord, seq := range other {
		d = d.with(ID{uint8(coord), seq}, len(other))
	}
	return d
}

// Equal reports whether two sets hold the same commands.
func (d Deps) Equal(other Deps) bool { return slices.Equal(d, other) }

// String lists the last command of each coordinator.
func (d Deps) String() string {
	var ids []string
	for coord, seq := range d {
		if seq > 0 {
			ids = append(ids, ID{uint8(coord), seq}.String())
		}
	}
	return "{" + strings.Join(ids, " ") + "}"
}

// A set holds process IDs.
type set uint64

func (s set) has(id uint8) bool { return s&(1<<id) != 0 }
func (s set) with(id uint8) set { return s | 1<<id }
func (s set) size() int         { return bits.OnesCount64(uint64(s)) }
