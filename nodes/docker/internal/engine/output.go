package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/docker/docker/api/types"
	"github.com/docker/docker/api/types/container"
	"github.com/docker/docker/pkg/stdcopy"
)

// An Output is what a container prints from one start to its end, on its way to two writers. It does not pass
// through the engine's own log, which drops lines once it is full.
type Output struct {
	engine   *Engine
	name     string
	attached types.HijackedResponse
	detached atomic.Bool

	// done is closed when nothing more is written. The next two fields are set before that.
	done  chan struct{}
	ended time.Time
	err   error
}

// StartWithOutput starts a container, and passes on all that it prints. The container waits while a writer does.
func (e *Engine) StartWithOutput(name, id string, stdout, stderr io.Writer) (*Output, error) {
	streams := container.AttachOptions{Stream: true, Stdout: true, Stderr: true}
	attached, err := e.Attach(name, id, streams)
	if err != nil {
		return nil, err
	}
	o := &Output{engine: e, name: name, attached: attached, done: make(chan struct{})}
	go func() {
		defer close(o.done)
		if _, err := stdcopy.StdCopy(stdout, stderr, attached.Reader); err != nil && !o.detached.Load() {
			o.err = fmt.Errorf("read the output of %s: %w", name, err)
		}
		o.ended = time.Now()
	}()
	if err := e.Start(name, id); err != nil {
		return nil, errors.Join(err, o.Detach())
	}
	return o, nil
}

// Attach connects to the streams of a container that is about to be started.
func (e *Engine) Attach(name, id string, streams container.AttachOptions) (types.HijackedResponse, error) {
	attached, err := Ask(e, "attach to "+name, func(ctx context.Context) (types.HijackedResponse, error) {
		return e.API.ContainerAttach(ctx, id, streams)
	})
	if err != nil {
		// Podman prepares a container as one attaches to it, and a failed attach carries no reason. A start gives it.
		return attached, cmp.Or(e.Start(name, id), err)
	}
	return attached, nil
}

// Drain waits for the last output of a container that has ended, and returns when that came.
func (o *Output) Drain() (ended time.Time, err error) {
	late := o.engine.Do("read the last output of "+o.name, func(ctx context.Context) error {
		select {
		case <-o.done:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	})
	err = errors.Join(late, o.Detach())
	return o.ended, err
}

// Detach ends the output where it stands. It fails if the output had broken off before.
func (o *Output) Detach() error {
	o.detached.Store(true)
	o.attached.Close()
	<-o.done
	return o.err
}
