package clientkit

import (
	"context"
	"slices"
)

// An Actor is a built-in client that can ask its node for actions which take more than one request.
type Actor interface {
	// Act carries out one of its Builtin's Actions, and says what came of it.
	Act(ctx context.Context, action string) (seen string, err error)
}

// The actions of built-in clients.
const (
	Compact    = "compact"
	Defragment = "defragment"
	MoveLeader = "move-leader"
)

// Actions lists what the client can do as an Actor.
func (b Builtin) Actions() []string { return slices.Clone(b.actions) }
