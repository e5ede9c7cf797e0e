// Package parallel does one piece of work for many items at once.
package parallel

import (
	"sync"
	"sync/atomic"
)

// Each calls do for all items at once, waits for them all, and returns the
// earliest item's error: when one fails, the others mostly fail alike.
func Each[T any](items []T, do func(int, T) error) error {
	failures := make([]error, len(items))
	var wait sync.WaitGroup
	for i, item := range items {
		wait.Go(func() { failures[i] = do(i, item) })
	}
	wait.Wait()
	for _, err := range failures {
		if err != nil {
			return err
		}
	}
	return nil
}

// Range calls work with each number below n, on so many goroutines, of which the caller's is one.
func Range(workers, n int, work func(int)) {
	var next atomic.Int64
	drain := func() {
		for i := int(next.Add(1)); i <= n; i = int(next.Add(1)) {
			work(i - 1)
		}
	}
	var others sync.WaitGroup
	for range workers - 1 {
		others.Go(drain)
	}
	drain()
	others.Wait()
}
