// Package idle lets the harness wait without outlasting a context.
package idle

import (
	"context"
	"time"
)

// For waits so long, and reports whether ctx outlived the wait.
func For(ctx context.Context, length time.Duration) bool {
	if length > 0 {
		select {
		case <-time.After(length):
		case <-ctx.Done():
		}
	}
	return ctx.Err() == nil
}

// Until is For, with the moment at which the wait ends.
func Until(ctx context.Context, moment time.Time) bool { return For(ctx, time.Until(moment)) }
