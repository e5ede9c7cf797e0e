package engine

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/containerd/errdefs"
	"github.com/docker/docker/api/types/container"
	"github.com/docker/docker/api/types/filters"
	"github.com/docker/docker/api/types/network"
	"github.com/docker/docker/api/types/volume"
	"golang.org/x/sync/errgroup"

	"github.com/faultline-harness/faultline/internal/parallel"
	"github.com/faultline-harness/faultline/internal/text/plural"
)

// Remains are the objects that one run has in the engine.
type Remains struct {
	ID         string
	Containers []container.Summary
	Networks   []network.Summary
	Volumes    []*volume.Volume
	// Kept says that its harness has left it up on purpose.
	Kept bool

	agentRunning bool
	newest       time.Time
}

func (r *Remains) String() string {
	return fmt.Sprintf("run %s: %s, %s, %s", r.ID,
		plural.Count(len(r.Containers), "container"), plural.Count(len(r.Networks), "network"), plural.Count(len(r.Volumes), "volume"))
}

// Containers lists the containers of one run, stopped ones too.
func (e *Engine) Containers(id string) ([]container.Summary, error) {
	return e.containers(filters.NewArgs(filters.Arg("label", runLabel+"="+id)))
}

func (e *Engine) containers(labelled filters.Args) ([]container.Summary, error) {
	return Ask(e, "list containers", func(ctx context.Context) ([]container.Summary, error) {
		return e.API.ContainerList(ctx, container.ListOptions{All: true, Filters: labelled})
	})
}

// find groups by run all objects that have the given label.
func (e *Engine) find(label string) (map[string]*Remains, error) {
	labelled := filters.NewArgs(filters.Arg("label", label))
	var (
		lists      errgroup.Group
		containers []container.Summary
		networks   []network.Summary
		volumes    volume.ListResponse
	)
	lists.Go(func() (err error) {
		containers, err = e.containers(labelled)
		return err
	})
	lists.Go(func() (err error) {
		networks, err = Ask(e, "list networks", func(ctx context.Context) ([]network.Summary, error) {
			return e.API.NetworkList(ctx, network.ListOptions{Filters: labelled})
		})
		return err
	})
	lists.Go(func() (err error) {
		volumes, err = Ask(e, "list volumes", func(ctx context.Context) (volume.ListResponse, error) {
			return e.API.VolumeList(ctx, volume.ListOptions{Filters: labelled})
		})
		return err
	})
	if err := lists.Wait(); err != nil {
		return nil, err
	}

	runs := map[string]*Remains{}
	runOf := func(labels map[string]string, created time.Time) *Remains {
		id := labels[runLabel]
		if runs[id] == nil {
			runs[id] = &Remains{ID: id}
		}
		if created.After(runs[id].newest) {
			runs[id].newest = created
		}
		return runs[id]
	}
	for _, c := range containers {
		run := runOf(c.Labels, time.Unix(c.Created, 0))
		run.Containers = append(run.Containers, c)
		run.agentRunning = run.agentRunning || c.Labels[RoleLabel] == Agent && c.State == container.StateRunning
	}
	for _, n := range networks {
		run := runOf(n.Labels, n.Created)
		run.Networks = append(run.Networks, n)
	}
	for _, v := range volumes.Volumes {
		created, _ := time.Parse(time.RFC3339, v.CreatedAt) // some drivers give none
		run := runOf(v.Labels, created)
		run.Volumes = append(run.Volumes, v)
		run.Kept = run.Kept || v.Labels[RoleLabel] == Kept
	}
	// A label that we could not have written marks somebody else's object.
	maps.DeleteFunc(runs, func(id string, _ *Remains) bool { return !validID.MatchString(id) })
	return runs, nil
}

// Runs lists what each run has in the engine, the live and the dead apart. A kept run is among the dead, since its harness is gone.
func (e *Engine) Runs() (live, dead []*Remains, err error) {
	runs, err := e.find(runLabel)
	for _, id := range slices.Sorted(maps.Keys(runs)) {
		if runs[id].alive() {
			live = append(live, runs[id])
		} else {
			dead = append(dead, runs[id])
		}
	}
	return live, dead, err
}

// RemoveDead removes a run that Runs found dead, and its lock.
func (e *Engine) RemoveDead(run *Remains) error {
	err := e.Remove(run.ID)
	if err == nil {
		_ = os.Remove(lockPath(run.ID)) // it may be on another machine
	}
	return err
}

// Remove removes all that a run has in the engine, and looks again to be sure.
func (e *Engine) Remove(id string) error {
	// A second try covers an object that was being created or removed meanwhile.
	const tries = 3
	var failure error
	for try := 0; ; try++ {
		runs, err := e.find(runLabel + "=" + id)
		switch {
		case err != nil:
			return errors.Join(failure, err)
		case runs[id] == nil:
			return nil
		case try == tries:
			return errors.Join(fmt.Errorf("left behind by %v", runs[id]), failure)
		}
		time.Sleep(time.Duration(try) * 300 * time.Millisecond)
		failure = e.remove(runs[id])
	}
}

// RemoveReplicas removes all that a run has in the engine but its network, its agents and the volumes that those serve.
func (e *Engine) RemoveReplicas(id string) error {
	runs, err := e.find(runLabel + "=" + id)
	if err != nil || runs[id] == nil {
		return err
	}
	return e.remove(&Remains{
		Containers: slices.DeleteFunc(runs[id].Containers, func(c container.Summary) bool { return c.Labels[RoleLabel] == Agent }),
		Volumes: slices.DeleteFunc(runs[id].Volumes, func(v *volume.Volume) bool {
			return v.Labels[RoleLabel] == Power || v.Labels[RoleLabel] == Agent
		}),
	})
}

// RemoveContainers removes those of a run that are not spared.
func (e *Engine) RemoveContainers(id string, spared func(container.Summary) bool) error {
	all, err := e.Containers(id)
	if err != nil {
		return err
	}
	return e.remove(&Remains{Containers: slices.DeleteFunc(all, spared)})
}

func (e *Engine) remove(run *Remains) error {
	err := parallel.Each(run.Containers, func(_ int, c container.Summary) error { return e.RemoveContainer(c.ID) })
	if err != nil {
		return err
	}
	var networks errgroup.Group
	networks.Go(func() error {
		return parallel.Each(run.Networks, func(_ int, n network.Summary) error {
			return ignoreAbsent(e.Do("remove the network "+n.Name, func(ctx context.Context) error {
				return e.API.NetworkRemove(ctx, n.ID)
			}))
		})
	})
	err = parallel.Each(run.Volumes, func(_ int, v *volume.Volume) error { return e.removeVolume(v) })
	return errors.Join(err, networks.Wait())
}

// RemoveContainer removes a container, running or not.
func (e *Engine) RemoveContainer(id string) error {
	return ignoreAbsent(e.Do("remove a container", func(ctx context.Context) error {
		// RemoveVolumes covers the anonymous ones that an image may declare.
		return e.API.ContainerRemove(ctx, id, container.RemoveOptions{Force: true, RemoveVolumes: true})
	}))
}

func (e *Engine) removeVolume(v *volume.Volume) error {
	remove := func() error {
		return ignoreAbsent(e.Do("remove the volume "+v.Name, func(ctx context.Context) error {
			return e.API.VolumeRemove(ctx, v.Name, false)
		}))
	}
	err := remove()
	if err == nil || v.Labels[RoleLabel] != Power {
		return err
	}
	if unmountErr := e.unmount(v); unmountErr != nil {
		return errors.Join(err, unmountErr)
	}
	return remove()
}

func ignoreAbsent(err error) error {
	if errdefs.IsNotFound(err) {
		return nil
	}
	return err
}
