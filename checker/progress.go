package checker

import (
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"
)

// progressEvery is a variable for tests.
var progressEvery = 2 * time.Second

type progress struct {
	events atomic.Int64
	// Operations: all that are to be judged, and those whose key has a verdict.
	total, judged atomic.Int64
}

// show writes a line to out, which may be nil, now and then until stop is called.
func (p *progress) show(out io.Writer) (stop func()) {
	if out == nil {
		return func() {}
	}
	var running sync.WaitGroup
	done, started, ticker := make(chan struct{}), time.Now(), time.NewTicker(progressEvery)
	running.Go(func() {
		for {
			select {
			case <-done:
				return
			case <-ticker.C:
				fmt.Fprintf(out, "checking, %v: %s\n", time.Since(started).Round(time.Second), p)
			}
		}
	})
	return func() {
		ticker.Stop()
		close(done)
		running.Wait()
	}
}

func (p *progress) String() string {
	if total := p.total.Load(); total > 0 {
		return fmt.Sprintf("%d of %d operations judged", p.judged.Load(), total)
	}
	return fmt.Sprintf("%d events read", p.events.Load())
}
