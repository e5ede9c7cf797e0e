// Package windup knows whether this process has anything to remove or to save before it ends.
package windup

import (
	"sync"
	"sync/atomic"
)

var holds atomic.Int64

// Hold asks for time to wind up after a signal, until release is called. Calling that again does nothing.
func Hold() (release func()) {
	holds.Add(1)
	return sync.OnceFunc(func() { holds.Add(-1) })
}

// Held reports whether some hold has not been released.
func Held() bool { return holds.Load() > 0 }
