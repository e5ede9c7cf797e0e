// Package redis calls Redis, directly or by way of a Sentinel.
package redis

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/redis/go-redis/v9/maintnotifications"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
	"github.com/faultline-harness/faultline/workloads/clients/clientkit"
)

// A client calls its own node or, if that is a Sentinel, the server that
// this Sentinel names as master just before the call. The library's failover
// client is of no use here: it finds other Sentinels and moves among them.
type client struct {
	target   workloads.Target
	settings clientkit.Settings
	// sentinel is nil unless the node is one.
	sentinel *redis.SentinelClient
	servers  map[string]*redis.Client
}

var silenceLibrary = sync.OnceFunc(logging.Disable)

func init() { clientkit.Link("redis", Open) }

// Open returns the client of one node.
func Open(target workloads.Target, settings clientkit.Settings) (workloads.Client, error) {
	silenceLibrary()
	c := &client{target: target, settings: settings, servers: map[string]*redis.Client{}}
	if settings.Options["sentinel"] != "" {
		c.sentinel = redis.NewSentinelClient(c.options(target.Node))
	}
	for _, node := range target.Nodes {
		options := c.options(node)
		if c.sentinel != nil {
			options.OnConnect = requireMaster
		}
		c.servers[node.Name] = redis.NewClient(options)
	}
	return c, nil
}

func (c *client) options(node workloads.Node) *redis.Options {
	return &redis.Options{
		Addr: c.settings.Address(node),
		Dialer: func(ctx context.Context, _, address string) (net.Conn, error) {
			return clientkit.Dial(ctx, c.target, address)
		},
		// Zero would mean three retries, of writes too.
		MaxRetries:    -1,
		DialerRetries: 1,
		// Maintenance notifications let a server send the client elsewhere.
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
		Protocol:                 2,
		DisableIdentity:          true,
		// The call's deadline is the only one.
		ContextTimeoutEnabled: true,
		ReadTimeout:           -1,
	}
}

// requireMaster is the check that Sentinel's guidelines ask of clients. Sentinel
// drops a server's connections when it demotes it, so once for each is enough.
func requireMaster(ctx context.Context, conn *redis.Conn) error {
	role, err := conn.Do(ctx, "ROLE").Slice()
	if err == nil && (len(role) == 0 || role[0] != "master") {
		err = errors.New("the server that Sentinel named is not a master")
	}
	// The library unwraps this error once.
	return workloads.Definite(workloads.Definite(err))
}

func (c *client) Invoke(ctx context.Context, op workloads.Op) (history.Value, error) {
	return clientkit.UntilDone(ctx, func() (history.Value, error) {
		server, err := c.server(ctx)
		if err != nil {
			return history.Value{}, workloads.Definite(err)
		}
		value, err := c.call(ctx, c.servers[server], op)
		return value, c.classify(op, err)
	})
}

// server names the node that is to take the next call.
func (c *client) server(ctx context.Context) (string, error) {
	if c.sentinel == nil {
		return c.target.Node.Name, nil
	}
	master := c.settings.Options["sentinel"]
	address, err := c.sentinel.GetMasterAddrByName(ctx, master).Result()
	if errors.Is(err, redis.Nil) || err == nil && len(address) != 2 {
		err = fmt.Errorf("it monitors no master called %q", master)
	}
	if err != nil {
		return "", fmt.Errorf("asking the Sentinel on %s: %w", c.target.Node.Name, err)
	}
	node, err := clientkit.NodeAt(c.target, net.JoinHostPort(address[0], address[1]))
	return node.Name, err
}

func (c *client) Leader(ctx context.Context) (string, error) {
	return clientkit.UntilDone(ctx, func() (string, error) {
		if c.sentinel != nil {
			return c.server(ctx)
		}
		role, err := c.servers[c.target.Node.Name].Do(ctx, "ROLE").Slice()
		if err != nil || len(role) == 0 || role[0] != "master" {
			return "", err
		}
		return c.target.Node.Name, nil
	})
}

func (c *client) Close() error {
	var err error
	if c.sentinel != nil {
		err = c.sentinel.Close()
	}
	for _, server := range c.servers {
		err = errors.Join(err, server.Close())
	}
	return err
}
