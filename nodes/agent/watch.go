package agent

import "context"

// WatchDisk sets a trap that does not stop the disk, and returns its number. UnwatchDisk must follow.
func (c *Client) WatchDisk(ctx context.Context, trap Trap) (id int64, err error) {
	return call[int64](ctx, c, "Disk.Watch", trap)
}

// AwaitWatch reports whether the trap has sprung, once it has or the watch is over.
func (c *Client) AwaitWatch(ctx context.Context, id int64) (sprung bool, err error) {
	return call[bool](ctx, c, "Disk.AwaitWatch", id)
}

// UnwatchDisk ends a watch, and lets the operation go on that sprang its trap.
func (c *Client) UnwatchDisk(ctx context.Context, id int64) error {
	_, err := call[Nothing](ctx, c, "Disk.Unwatch", id)
	return err
}
