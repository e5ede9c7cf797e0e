package run

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/docker/docker/client"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/nodes/docker"
)

// throughProxy runs a script with the engine behind a proxy, which answers itself
// the requests for which meddle returns true. It then removes what the run left.
func throughProxy(t *testing.T, meddle func(http.ResponseWriter, *http.Request) bool, defect, duration, steps string) (checker.Verdict, string) {
	t.Helper()
	testenv.Docker(t)
	direct, err := client.NewClientWithOpts(client.FromEnv)
	if err != nil {
		t.Fatal(err)
	}
	defer direct.Close()
	dial := direct.Dialer()
	proxy := &httputil.ReverseProxy{
		Rewrite:   func(r *httputil.ProxyRequest) { r.Out.URL.Scheme, r.Out.URL.Host = "http", "docker" },
		Transport: &http.Transport{DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) { return dial(ctx) }},
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !meddle(w, r) {
			proxy.ServeHTTP(w, r)
		}
	}))
	defer server.Close()
	t.Setenv(client.EnvOverrideHost, "tcp://"+server.Listener.Addr().String())
	backend, err := docker.Open(20 * time.Second)
	if err != nil {
		t.Fatal(err)
	}
	defer backend.Close()
	t.Setenv(client.EnvOverrideHost, direct.DaemonHost())

	result := execute(t, defect, duration, steps, Options{Backend: backend})
	if id := result.Setting.ID; docker.NothingLeft(id) != nil {
		if err := docker.Clean(io.Discard, docker.Cleaning{Run: id}); err != nil {
			t.Error(err)
		}
	}
	return result.Verdict, checkOf(result, "harness").Detail
}

const forgetful = `
	{"at": "0s", "call": {"node": "n1", "f": "propose", "key": 1, "value": 1}},
	{"at": "1s", "for": "1ms", "fault": "kill", "nodes": ["n1", "n2", "n3"], "wait": true},
	{"at": "1.1s", "call": {"node": "n1", "f": "propose", "key": 1, "value": 2}}`

func TestAFailedTeardownIsNoPass(t *testing.T) {
	verdict, detail := throughProxy(t, func(w http.ResponseWriter, r *http.Request) bool {
		refuse := r.Method == http.MethodDelete && strings.Contains(r.URL.Path, "/networks/")
		if refuse {
			http.Error(w, "out of order", http.StatusInternalServerError)
		}
		return refuse
	}, "", "2s", forgetful)
	if verdict != checker.Inconclusive || !strings.Contains(detail, "harness clean") {
		t.Errorf("%s: %s", verdict, detail)
	}
}

func TestAnEngineWithoutCPUSharesWillDo(t *testing.T) {
	var refusals atomic.Int32
	verdict, detail := throughProxy(t, func(w http.ResponseWriter, r *http.Request) bool {
		if !strings.HasSuffix(r.URL.Path, "/containers/create") {
			return false
		}
		body, _ := io.ReadAll(r.Body) // a body that is cut short fails the run
		r.Body = io.NopCloser(bytes.NewReader(body))
		if bytes.Contains(body, []byte(`"CpuShares":0`)) {
			return false
		}
		refusals.Add(1)
		http.Error(w, "the requested cgroup controller `cpu` is not available", http.StatusInternalServerError)
		return true
	}, "", "2s", forgetful)
	if verdict != checker.Pass || refusals.Load() == 0 {
		t.Errorf("%s after %d refusals: %s", verdict, refusals.Load(), detail)
	}
}

func TestSlowAnEngineThatStopsAnsweringLosesNoViolation(t *testing.T) {
	testenv.Slow(t)
	var killed, hung atomic.Bool
	verdict, detail := throughProxy(t, func(_ http.ResponseWriter, r *http.Request) bool {
		killed.CompareAndSwap(false, strings.HasSuffix(r.URL.Path, "/kill"))
		if killed.Load() && strings.HasSuffix(r.URL.Path, "/pause") {
			hung.Store(true)
		}
		if hung.Load() {
			<-r.Context().Done()
		}
		return r.Context().Err() != nil
	}, "amnesia", "5m", forgetful+`, {"at": "2s", "for": "1s", "fault": "pause", "nodes": ["n3"]}`)
	if verdict != checker.Violation || !strings.Contains(detail, "did not answer") {
		t.Errorf("%s: %s", verdict, detail)
	}
}
