// Package server gives a replica's core a real disk, network and clock.
package server

import (
	"context"
	"errors"
	"log"
	"net"

	"golang.org/x/sync/errgroup"

	"github.com/faultline-harness/faultline/nodes/replica/core"
	"github.com/faultline-harness/faultline/nodes/replica/internal/mesh"
	"github.com/faultline-harness/faultline/nodes/replica/wal"
	"github.com/faultline-harness/faultline/plan"
)

// A Config describes one replica.
type Config struct {
	// System must have passed settings.Check.
	System plan.System
	// Self is this replica's index in Peers, which holds "host:port" for every replica.
	Self  int
	Peers []string
	// Data is the folder of the log.
	Data string
	Log  *log.Logger
}

// A Server is a replica that has recovered its state.
type Server struct {
	config Config
	core   *core.Core
	host   *host
}

// Open recovers a replica from its log. Serve must follow.
func Open(config Config) (*Server, error) {
	config.Log.Printf("starting as %s, with Δ=%v", core.Identity(config.System, config.Self), config.System.Delta)
	folder, err := wal.Lock(config.Data)
	if err != nil {
		return nil, err
	}
	return openIn(folder, config)
}

func openIn(folder wal.Folder, config Config) (*Server, error) {
	host := newHost()
	replica, err := core.Open(core.Config{
		System: config.System, Self: config.Self, Host: host, Log: func(line string) { config.Log.Print(line) },
	}, folder)
	if err != nil {
		return nil, errors.Join(err, folder.Close())
	}
	host.Mesh = mesh.New(mesh.Config{
		Self: config.Self, Addresses: config.Peers, Cluster: core.Cluster(config.System), Delta: config.System.Delta.Std(),
		Dial: Dial, Receive: replica.Receive, Log: config.Log,
	})
	return &Server{config: config, core: replica, host: host}, nil
}

// Serve answers peers and clients until ctx ends or the disk fails. It closes
// the listener and the log.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	s.config.Log.Printf("listening on %s", listener.Addr())
	group, ctx := errgroup.WithContext(ctx)
	s.host.stop = ctx.Done()
	group.Go(s.core.Run)
	group.Go(func() error { s.accept(ctx, listener); return nil })
	group.Go(func() error { s.host.Run(ctx); return nil })
	return errors.Join(group.Wait(), s.core.Close())
}
