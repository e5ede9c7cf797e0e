package agent

import (
	"context"

	"github.com/faultline-harness/faultline/plan"
)

// FileSystemName is what the table of mounts calls an agent's file system, after "fuse.".
const FileSystemName = "powerfs"

// Power describes a file system that can lose unsynced writes. The agent creates all its folders.
type Power struct {
	// Backing is where the data really is, and Mountpoint where it is served.
	Backing, Mountpoint string
	// Folders are the replica's data folders. Each lies at its own path below the mountpoint.
	Folders []string
	// Strict keeps only what POSIX promises.
	Strict bool
}

// A Trap springs at the Count-th of some events, or at the first if Count is zero.
type Trap struct {
	Events []plan.FileEvent
	Count  int
	// File, if set, is a pattern for the name or the whole path of the file.
	File string
}

// A Loss says what a cut destroyed, and what the file system saw since the cut before it.
type Loss struct {
	// Writes and Syncs count the requests that were served, and HeldSyncs those that never returned.
	Writes, Syncs, HeldSyncs int64
	// Events lists the kinds that occurred.
	Events []plan.FileEvent
	// Stopped says that the disk had stopped, as it must have before the kill.
	Stopped bool
	// StoppedAt is the event that sprang a trap, if one did, and StoppedFile its path in the replica.
	StoppedAt   plan.FileEvent
	StoppedFile string
	// UnclearSync is the path of a file that was kept whole, though perhaps only a part of it was synced.
	UnclearSync string

	// Bytes counts the bytes that were written and did not survive.
	Bytes int64
	// Names counts the creations, links, renames and removals that were undone.
	Names int
	// Torn says that a file kept a part of its unsynced changes.
	Torn bool
}

// SyncDisk puts all that is under the mountpoint out of a power cut's reach.
func (c *Client) SyncDisk(ctx context.Context) error { return c.do(ctx, "Disk.Sync") }

// ArmDisk sets the trap at which the disk stops, in place of any other. On a
// stopped disk no sync takes effect or returns, so a PowerCut must follow.
func (c *Client) ArmDisk(ctx context.Context, trap Trap) error {
	_, err := call[Nothing](ctx, c, "Disk.Arm", trap)
	return err
}

// AwaitDiskStop returns once the disk has stopped.
func (c *Client) AwaitDiskStop(ctx context.Context) error { return c.do(ctx, "Disk.AwaitStop") }

// FreezeDisk stops the disk now, if no trap has.
func (c *Client) FreezeDisk(ctx context.Context) error { return c.do(ctx, "Disk.Freeze") }

// LetDie says that the replica has been sent SIGKILL. Until then, one that waits
// in a sync of a stopped disk cannot end.
func (c *Client) LetDie(ctx context.Context) error { return c.do(ctx, "Disk.LetDie") }

// Unplug makes the node silent, as a machine without power is: its kernel neither ends connections nor refuses
// them. That lasts until NoteStart. Probes still pass.
func (c *Client) Unplug(ctx context.Context) error { return c.do(ctx, "Disk.Unplug") }

// PowerCut loses what was written under the mountpoint but not synced, and starts
// the disk again. The replica must be dead. With torn, parts of that data may stay.
func (c *Client) PowerCut(ctx context.Context, seed int64, torn bool) (Loss, error) {
	return call[Loss](ctx, c, "Disk.Cut", PowerCutRequest{Seed: seed, Torn: torn})
}

// do makes a call that has neither an argument nor a result.
func (c *Client) do(ctx context.Context, method string) error {
	_, err := call[Nothing](ctx, c, method, Nothing{})
	return err
}
