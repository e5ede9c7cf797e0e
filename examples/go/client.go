// Package example tests a system from "go test", with a client of its own.
package example

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

const swap = `if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end redis.call('SET', KEYS[1], ARGV[2]) return 1`

// A client speaks to Redis over a new connection for each call, which makes it
// safe for concurrent use and indifferent to restarts.
type client struct{ target workloads.Target }

// Open is a workloads.Opener.
func Open(target workloads.Target) (workloads.Client, error) { return client{target}, nil }

func (c client) Invoke(ctx context.Context, op workloads.Op) (history.Value, error) {
	switch op.F {
	case workloads.Read:
		reply, err := c.send(ctx, fmt.Sprintf("GET %d", op.Key))
		if err != nil || reply == "$-1" {
			return history.Value{}, err
		}
		value, err := strconv.ParseInt(reply, 10, 64)
		return history.Int(value), err
	case workloads.Write:
		_, err := c.send(ctx, fmt.Sprintf("SET %d %d", op.Key, op.Value))
		return history.Value{}, err
	case workloads.CAS:
		reply, err := c.send(ctx, fmt.Sprintf("EVAL %q 1 %d %d %d", swap, op.Key, op.Old, op.Value))
		if err == nil && reply == ":0" {
			err = workloads.Mismatch(errors.New("it holds another value"))
		}
		return history.Value{}, err
	case take:
		reply, err := c.send(ctx, fmt.Sprintf("INCR %d", op.Key))
		if err != nil {
			return history.Value{}, err
		}
		ticket, err := strconv.ParseInt(strings.TrimPrefix(reply, ":"), 10, 64)
		return history.Int(ticket), err
	case acquire, release, inspect:
		return c.callLock(ctx, op)
	default:
		return history.Value{}, workloads.Definite(errors.ErrUnsupported)
	}
}

// send sends one command, once, and returns the last line of the reply.
func (c client) send(ctx context.Context, command string) (string, error) {
	conn, err := c.target.Dial(ctx, net.JoinHostPort(c.target.Node.Host, "6379"))
	if err != nil {
		// Nothing was sent. From here on, an error leaves the outcome unknown.
		return "", workloads.Definite(err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	if _, err := fmt.Fprintf(conn, "%s\r\n", command); err != nil {
		return "", err
	}
	lines := bufio.NewReader(conn)
	line, err := lines.ReadString('\n')
	switch {
	case err != nil:
	case line[0] == '-':
		err = errors.New(strings.TrimSpace(line))
	case line[0] == '$' && line != "$-1\r\n":
		line, err = lines.ReadString('\n')
	}
	return strings.TrimSpace(line), err
}

func (client) Close() error { return nil }
