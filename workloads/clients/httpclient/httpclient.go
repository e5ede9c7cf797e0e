// Package httpclient makes the HTTP requests that a system file declares.
//
// It uses connections one by one, and no http.Client or pool of a Transport: the one
// follows redirects, and the other sends a request again if a kept connection breaks.
package httpclient

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
	"github.com/faultline-harness/faultline/workloads/clients/clientkit"
	"github.com/faultline-harness/faultline/workloads/clients/httpspec"
)

const (
	maxReply = 4 << 20
	maxIdle  = 256
	// refusalPatience is how long a node that is down may take to refuse a connection.
	refusalPatience = 100 * time.Millisecond
)

type client struct {
	spec      *httpspec.Spec
	target    workloads.Target
	address   string
	transport *http.Transport
	warn      atomic.Pointer[func(error)]

	mutex  sync.Mutex
	idle   []*http.ClientConn
	closed bool
}

// Opener returns the function that opens the declared client for each node.
func Opener(spec *httpspec.Spec, settings clientkit.Settings) workloads.Opener {
	return func(target workloads.Target) (workloads.Client, error) { return Open(spec, target, settings) }
}

// Open returns the client of one node, given a valid spec.
func Open(spec *httpspec.Spec, target workloads.Target, settings clientkit.Settings) (workloads.Client, error) {
	c := &client{spec: spec, target: target, address: settings.Address(target.Node)}
	if spec.Port != "" {
		if c.address = settings.NamedAddresses(target.Node)[spec.Port]; c.address == "" {
			return nil, fmt.Errorf("%s has no port called %q", target.Node.Name, spec.Port)
		}
	}
	c.transport = &http.Transport{
		DialContext: func(ctx context.Context, _, address string) (net.Conn, error) {
			return clientkit.Dial(ctx, target, address)
		},
	}
	return c, nil
}

// OnTrouble names the function that hears when a reply does not fit the declaration.
func (c *client) OnTrouble(warn func(error)) { c.warn.Store(&warn) }

func (c *client) Invoke(ctx context.Context, op workloads.Op) (history.Value, error) {
	result, err := c.perform(ctx, op)
	if warn := c.warn.Load(); warn != nil && (workloads.IsClientTrouble(err) || workloads.IsDamaged(err)) {
		(*warn)(err)
	}
	if clientkit.OnlyReads(c.target.Workload, op) {
		err = workloads.Definite(err)
	}
	return result, err
}

func (c *client) perform(ctx context.Context, op workloads.Op) (history.Value, error) {
	if c.spec.Request(op.F) == nil {
		if op.F == workloads.Compact && c.target.Workload == clientkit.Watch {
			return history.Value{}, nil
		}
		return history.Value{}, clientkit.Unsupported(op)
	}
	request, err := c.spec.NewRequest(ctx, c.address, op)
	if err != nil {
		return history.Value{}, workloads.Definite(err)
	}
	reply, err := c.send(request, c.spec.ReadsBody(op.F))
	if err != nil {
		return history.Value{}, err
	}
	text, err := c.spec.Outcome(op, reply)
	if err != nil {
		return history.Value{}, err
	}
	result, err := clientkit.ParseResult(c.target.Workload, op, text)
	if err != nil {
		return history.Value{}, misshapen(op.F, text, err)
	}
	return result, nil
}

// send writes the request to one connection, once.
func (c *client) send(request *http.Request, needsBody bool) (httpspec.Reply, error) {
	conn, err := c.connection(request.Context())
	if err != nil {
		return httpspec.Reply{}, workloads.Definite(err)
	}
	defer c.release(conn)
	response, err := conn.RoundTrip(request)
	if err != nil {
		return httpspec.Reply{}, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxReply+1))
	if len(body) > maxReply {
		err = workloads.Unreadable(fmt.Errorf("the reply has over %d MiB", maxReply>>20))
	}
	endedByClosing := response.ContentLength < 0 && len(response.TransferEncoding) == 0 && response.Close
	if err == nil && needsBody && endedByClosing && !showsItsEnd(body) {
		err = c.confirmAlive(request.Context())
	}
	return httpspec.Reply{Status: response.StatusCode, Header: response.Header, Body: body}, err
}

// showsItsEnd reports whether a body is a whole JSON object, list or string.
func showsItsEnd(body []byte) bool {
	return json.Valid(body) && bytes.ContainsAny(bytes.TrimSpace(body)[:1], `{["`)
}

// confirmAlive fails if the node has stopped listening, since a crash closes a connection just as the end
// of a reply does. This is for a node that dies by itself: if a run kills it, Target.Dial's connection says so.
func (c *client) confirmAlive(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, refusalPatience)
	defer cancel()
	conn, err := clientkit.Dial(ctx, c.target, c.address)
	if err == nil {
		return conn.Close()
	}
	if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() || ctx.Err() != nil {
		return nil // a node that is busy lets a connection wait, and one that is down refuses it
	}
	// The cause is not wrapped, as it is definite and the call is not.
	return errors.New("the reply has no length, and may be cut off, since the node is down: " + err.Error())
}

// connection prefers a kept one that the node has not closed.
func (c *client) connection(ctx context.Context) (*http.ClientConn, error) {
	for conn := c.takeIdle(); conn != nil; conn = c.takeIdle() {
		if conn.Reserve() == nil {
			return conn, nil
		}
		_ = conn.Close()
	}
	return c.transport.NewClientConn(ctx, "http", c.address)
}

func (c *client) takeIdle() *http.ClientConn {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	last := len(c.idle) - 1
	if last < 0 {
		return nil
	}
	conn := c.idle[last]
	c.idle = c.idle[:last]
	return conn
}

func (c *client) release(conn *http.ClientConn) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.closed || len(c.idle) == maxIdle {
		_ = conn.Close()
		return
	}
	c.idle = append(c.idle, conn)
}

func (c *client) Close() error {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for _, conn := range c.idle {
		_ = conn.Close()
	}
	c.idle, c.closed = nil, true
	return nil
}
