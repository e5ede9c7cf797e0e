// Package demo is the server behind "harness init", so that a first run needs
// nothing installed. One node, the primary, keeps the data, and the others pass
// calls on to it. That is linearizable, unless a bug is switched on.
package demo

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"path"
	"slices"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

const (
	maxBody = 1 << 20
	// relayLimit is how long a node waits for the primary.
	relayLimit = 500 * time.Millisecond
)

// Options are the server's settings. "harness demo-server" has flags for those up to NoIsolation;
// the rest serve the tests of the faults that are asked for by name.
type Options struct {
	Listen, Primary, Data string
	// CacheReads plants a bug: a node that the primary does not serve answers a read
	// with the last value that it saw.
	CacheReads bool
	// LazyLog plants a bug: changes are acknowledged before they are in the log.
	LazyLog bool
	// NoIsolation plants a bug: other calls come between the steps of a transaction.
	NoIsolation bool

	// Name is this node's. Members lists, with commas between, those that the primary serves at first.
	Name, Members string
	// RefuseDamage ends the server at a bad record, which is otherwise taken for a torn last one.
	RefuseDamage bool
	// NoChecksums plants a bug: whatever can be read of the log is believed.
	NoChecksums bool
	// IgnoreErrors plants a bug: changes are acknowledged though the disk refused them.
	IgnoreErrors bool
	// LastWriteWins plants a bug: a write is dropped if the wall clock puts it before the last.
	LastWriteWins bool
	// KeepOldLog plants a bug: after POST /compact, changes go to the log that was replaced.
	KeepOldLog bool
}

type call struct {
	// Workload and F come from the request's path.
	Workload string        `json:"workload,omitempty"`
	F        string        `json:"f"`
	Key      int64         `json:"key"`
	Old      int64         `json:"old,omitempty"`
	Value    history.Value `json:"value"`
}

// Serve answers POST /WORKLOAD/OPERATION and GET /status until ctx ends. For a
// register, POST /OPERATION will do.
func Serve(ctx context.Context, options Options, log io.Writer) error {
	handler, err := newHandler(options)
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", options.Listen)
	if err != nil {
		return err
	}
	fmt.Fprintf(log, "serving on %s; the primary is %s\n", options.Listen, options.Primary)
	server := &http.Server{Handler: handler, ReadHeaderTimeout: time.Minute}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.Serve(listener); ctx.Err() == nil {
		return err
	}
	return nil
}

func newHandler(options Options) (http.Handler, error) {
	status, answer := "follower", (&follower{Options: options}).answer
	routes, group := http.NewServeMux(), new(members)
	if options.Listen == options.Primary {
		data, err := openStore(options)
		if err != nil {
			return nil, err
		}
		status, answer = "primary", data.answer
		routes.HandleFunc("POST /compact", data.serveCompaction)
	}
	group.route(routes, options.Members)
	routes.HandleFunc("GET /status", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, status) })
	serve := func(w http.ResponseWriter, r *http.Request) {
		if from := r.URL.Query().Get("from"); !group.admit(from) {
			http.Error(w, from+" is no member", http.StatusForbidden)
			return
		}
		var c call
		if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxBody)).Decode(&c); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		c.Workload, c.F = r.PathValue("workload"), r.PathValue("f")
		code, body := answer(r.Context(), c)
		w.WriteHeader(code)
		fmt.Fprint(w, body)
	}
	routes.HandleFunc("POST /{f}", serve)
	routes.HandleFunc("POST /{workload}/{f}", serve)
	return routes, nil
}

type follower struct {
	Options
	// seen maps each key to the primary's last answer about it.
	seen sync.Map
}

// answer returns the status and body of the answer to a call.
func (n *follower) answer(ctx context.Context, c call) (int, string) {
	code, body, err := n.relay(ctx, c)
	if n.CacheReads && c.F == workloads.Read && (err != nil || code == http.StatusForbidden) {
		cached, _ := n.seen.LoadOrStore(c.Key, "null")
		return http.StatusOK, fmt.Sprint(cached)
	}
	if err != nil {
		return http.StatusBadGateway, "the primary did not answer"
	}
	showsValue := slices.Contains([]string{workloads.Read, workloads.Write, workloads.CAS, workloads.Propose}, c.F)
	if n.CacheReads && showsValue && code == http.StatusOK {
		n.seen.Store(c.Key, body)
	}
	return code, body
}

// relayClient has a transport of its own, as the default one heeds HTTP_PROXY.
var relayClient = &http.Client{Transport: &http.Transport{}, Timeout: relayLimit}

func (n *follower) relay(ctx context.Context, c call) (int, string, error) {
	body, err := json.Marshal(c)
	if err != nil {
		return 0, "", err
	}
	// Go never sends a POST again once any of it was written.
	address := url.URL{Scheme: "http", Host: n.Primary, Path: path.Join("/", c.Workload, c.F)}
	address.RawQuery = url.Values{"from": {n.Name}}.Encode()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address.String(), bytes.NewReader(body))
	if err != nil {
		return 0, "", err
	}
	response, err := relayClient.Do(request)
	if err != nil {
		return 0, "", err
	}
	defer response.Body.Close()
	body, err = io.ReadAll(io.LimitReader(response.Body, maxBody))
	return response.StatusCode, string(body), err
}
