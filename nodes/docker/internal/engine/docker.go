// Package engine reaches the Docker engine, gives every call to it a deadline,
// and knows which of its objects belong to which run.
package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/docker/docker/api/types"
	"github.com/docker/docker/api/types/versions"
	"github.com/docker/docker/client"

	"github.com/faultline-harness/faultline/internal/self/windup"
)

const (
	defaultPatience = 60 * time.Second
	// shortPatience applies once a call has timed out, so that winding up after an
	// engine that hangs does not take a minute for each step.
	shortPatience = 5 * time.Second
	// leastAPI is that of Engine 20.10, the oldest that we test on.
	leastAPI = "1.41"
)

// An Engine is a Docker engine that has answered.
type Engine struct {
	Version types.Version
	// API is for use within Ask and Do, which give each call its deadline.
	API *client.Client

	settings settings
	patience time.Duration
	hung     atomic.Bool
	// packed maps each request to pack or build to its Image, so that the files are read once.
	packed sync.Map
	// release ends the hold that gives the process time to remove its containers.
	release func()
}

// Connect finds the engine as the docker command would. Patience is the deadline
// of each call, or zero for the default.
func Connect(patience time.Duration) (*Engine, error) {
	const badSettings = "cannot use the Docker settings: %w; correct them, so that 'docker info' works"
	settings, err := readSettings()
	if err != nil {
		return nil, fmt.Errorf(badSettings, err)
	}
	api, host, err := settings.client()
	if err != nil {
		return nil, fmt.Errorf(badSettings, err)
	}
	e := &Engine{API: api, settings: settings, patience: cmp.Or(patience, defaultPatience)}
	e.Version, err = Ask(e, "ask for its version", api.ServerVersion)
	switch {
	case err != nil:
		err = fmt.Errorf("no Docker engine can be reached at %s: %w\n"+
			"Start Docker, or point DOCKER_HOST at a running engine; if permission is denied, join the docker group. "+
			"'harness sim' and 'harness check' need no engine", host, err)
	case e.Version.Os != "linux":
		err = fmt.Errorf("the Docker engine runs %s containers; switch it to Linux containers", e.Version.Os)
	case versions.LessThan(e.Version.APIVersion, leastAPI):
		err = fmt.Errorf("the Docker engine speaks API %s, and %s is needed; upgrade to Engine 20.10 or later",
			e.Version.APIVersion, leastAPI)
	}
	if err != nil {
		_ = e.API.Close() // it only drops idle connections
		return nil, err
	}
	e.release = windup.Hold()
	return e, nil
}

// IsPodman reports whether it is Podman that answers in Docker's API.
func (e *Engine) IsPodman() bool {
	return slices.ContainsFunc(e.Version.Components, func(c types.ComponentVersion) bool { return c.Name == "Podman Engine" })
}

// Close drops the connections to the engine.
func (e *Engine) Close() error {
	e.release()
	return e.API.Close()
}

// Ask makes one call to the engine, within its deadline. A call cannot be
// cancelled: the engine would go on to create an object that nobody removes.
func Ask[T any](e *Engine, what string, call func(context.Context) (T, error)) (T, error) {
	patience := e.patience
	if e.hung.Load() {
		patience = min(patience, shortPatience)
	}
	return askWithin(e, patience, what, call)
}

func askWithin[T any](e *Engine, patience time.Duration, what string, call func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	type answer struct {
		value T
		err   error
	}
	// The SDK's attach does not watch its context once it has dialled.
	answers := make(chan answer, 1)
	go func() {
		value, err := call(ctx)
		answers <- answer{value, err}
	}()
	var got answer
	select {
	case got = <-answers:
	case <-ctx.Done():
		got.err = ctx.Err()
	}
	timedOut := errors.Is(got.err, context.DeadlineExceeded)
	e.hung.Store(timedOut)
	switch {
	case timedOut:
		return got.value, fmt.Errorf("%s: the Docker engine did not answer within %v", what, patience)
	case got.err != nil:
		return got.value, fmt.Errorf("%s: %w", what, got.err)
	}
	return got.value, nil
}

// Do is Ask for a call without a result.
func (e *Engine) Do(what string, call func(context.Context) error) error {
	_, err := Ask(e, what, func(ctx context.Context) (struct{}, error) { return struct{}{}, call(ctx) })
	return err
}
