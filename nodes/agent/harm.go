package agent

import (
	"context"
	"time"

	"github.com/faultline-harness/faultline/plan"
)

// A DamageRequest asks for one file to be damaged. ID tells it from the run's
// other requests, and seeds its choices.
type DamageRequest struct {
	ID     int64
	Damage plan.Damage
}

// A DamageReport says what was done to a file, and what has come of it so far.
type DamageReport struct {
	// File is its path in the replica. If that is empty nothing was done, and Why says why.
	File, Why string
	// Bytes differ from what they were, the first of them at Offset. Size is the file's from before.
	Bytes, Offset, Size int64
	// Read says that the replica has since read some of them, or up to the file's new end.
	Read bool
	// Stopped says that the replica ended by itself while this was its newest damage.
	Stopped bool
	// Mended says that the file was then put right again.
	Mended bool
}

// A FailureRequest begins a failure of the disk, which ID tells from the others.
type FailureRequest struct {
	ID      int64
	Failure plan.DiskFailure
}

// A FailureReport says what the replica met of a failure.
type FailureReport struct {
	// Operations were of the kind that it strikes, and Struck of them failed or stalled.
	Operations, Struck int64
	// Dropped counts the bytes that failed syncs lost.
	Dropped int64
	// Longest is the longest stall.
	Longest time.Duration
}

// Harm says what damage and failures have done to a replica.
type Harm struct {
	// Lasting says that a file was damaged, or that an operation failed. Its data may be unsound for good.
	Lasting bool
	// Stalled says that a stall has struck it, and is not over.
	Stalled bool
	// Mendable says that MendFiles has something to put right.
	Mendable bool
}

// CopyFile chooses the file for a rollback, and keeps its present content.
func (c *Client) CopyFile(ctx context.Context, request DamageRequest) error {
	_, err := call[Nothing](ctx, c, "Disk.Copy", request)
	return err
}

// DamageFile damages a file, and reads the damage back. The replica must be dead.
func (c *Client) DamageFile(ctx context.Context, request DamageRequest) (DamageReport, error) {
	return call[DamageReport](ctx, c, "Disk.Damage", request)
}

// FollowDamage says what has come of some damage.
func (c *Client) FollowDamage(ctx context.Context, id int64) (DamageReport, error) {
	return call[DamageReport](ctx, c, "Disk.Follow", id)
}

// MendFiles undoes all damage that has not been overwritten. The replica must be dead.
func (c *Client) MendFiles(ctx context.Context) error { return c.do(ctx, "Disk.Mend") }

// BeginFailure makes writes or syncs fail or stall, until EndFailure.
func (c *Client) BeginFailure(ctx context.Context, request FailureRequest) error {
	_, err := call[Nothing](ctx, c, "Disk.BeginFailure", request)
	return err
}

// EndFailure ends a failure and its stalls.
func (c *Client) EndFailure(ctx context.Context, id int64) (FailureReport, error) {
	return call[FailureReport](ctx, c, "Disk.EndFailure", id)
}

// Harm says what the replica has suffered. Died tells the agent that it has just ended by itself.
func (c *Client) Harm(ctx context.Context, died bool) (Harm, error) {
	return call[Harm](ctx, c, "Disk.Harm", died)
}

// NoteStart says that the replica is about to start, so that the agent can tell which files a start reads.
// It ends the silence of Unplug.
func (c *Client) NoteStart(ctx context.Context) error { return c.do(ctx, "Disk.NoteStart") }
