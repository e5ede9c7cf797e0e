package nodes

import (
	"context"

	"github.com/faultline-harness/faultline/nodes/agent"
)

// A Signaller can stop a node at once, where Kill and SetPaused take long.
type Signaller interface {
	// PrepareSignals must come before Boot.
	PrepareSignals()
	// SignalKill ends a node, and SignalStop halts it. Each reports whether it could, and does not wait.
	// Either way Kill or SetPaused must follow, which complete the change.
	SignalKill(node int) bool
	SignalStop(node int) bool
}

// A FileWatcher tells of operations on the files of Needs.OwnDisk.
type FileWatcher interface {
	// WatchFiles returns once a node's disk is being watched. The channel is closed when the trap springs. The
	// operation is then held until ctx ends, or for a tenth of a second. The watch ends with ctx.
	WatchFiles(ctx context.Context, node int, trap agent.Trap) (sprung <-chan struct{}, err error)
}
