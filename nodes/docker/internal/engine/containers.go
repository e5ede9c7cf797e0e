package engine

import (
	"context"
	"time"

	"github.com/docker/docker/api/types/container"
	"github.com/docker/docker/api/types/network"
)

// Create creates a container and returns its id. Networks is nil unless it gets an address of its own.
func (e *Engine) Create(
	name string, config *container.Config, host *container.HostConfig, networks *network.NetworkingConfig,
) (string, error) {
	created, err := Ask(e, "create the container "+name, func(ctx context.Context) (container.CreateResponse, error) {
		return e.API.ContainerCreate(ctx, config, host, networks, nil, name)
	})
	return created.ID, err
}

// Start starts a container. Here and below, name is what an error calls it.
func (e *Engine) Start(name, id string) error {
	return e.Do("start "+name, func(ctx context.Context) error {
		return e.API.ContainerStart(ctx, id, container.StartOptions{})
	})
}

// Inspect returns all that the engine knows of a container.
func (e *Engine) Inspect(name, id string) (container.InspectResponse, error) {
	return Ask(e, "inspect "+name, func(ctx context.Context) (container.InspectResponse, error) {
		return e.API.ContainerInspect(ctx, id)
	})
}

// Wait returns the exit status of a container, once it has ended.
func (e *Engine) Wait(name, id string, limit time.Duration) (int, error) {
	return askWithin(e, limit, "wait for "+name, func(ctx context.Context) (int, error) {
		ended, failed := e.API.ContainerWait(ctx, id, container.WaitConditionNotRunning)
		select {
		case end := <-ended:
			return int(end.StatusCode), nil
		case err := <-failed:
			return 0, err
		}
	})
}
