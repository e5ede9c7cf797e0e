package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/faultline-harness/faultline/internal/self/windup"
)

// A patience says how long a command may go on after a signal.
type patience struct {
	// idle applies while it has nothing to wind up, and busy in any case.
	idle, busy time.Duration
}

// windUpTime ends within the two minutes that the jobs in deploy/ give a task to stop.
var windUpTime = patience{idle: 2 * time.Second, busy: 100 * time.Second}

// await returns what the command does or, once ctx has ended and patience has run out, an error.
// So a command ends even where it cannot watch ctx, as in a read from a pipe that nobody writes.
func (p patience) await(ctx context.Context, command func() error) error {
	done := make(chan error, 1)
	go func() { done <- command() }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
	}
	signalled, ticks := time.Now(), time.NewTicker(p.idle/20)
	defer ticks.Stop()
	// Ticks are counted, so that a process that gets no CPU loses none of its time.
	for idle := 0; idle < 20; idle++ {
		select {
		case err := <-done:
			return err
		case <-ticks.C:
		}
		if time.Since(signalled) > p.busy {
			return fmt.Errorf("interrupted, and not wound up within %v; 'harness clean' removes what is left", p.busy)
		}
		if windup.Held() {
			idle = 0
		}
	}
	return errors.New("interrupted")
}
