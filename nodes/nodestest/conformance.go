package nodestest

import (
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/nodes"
)

// Program is the main package that the nodes of Test run.
const Program = "github.com/faultline-harness/faultline/nodes/nodestest/node"

// Test holds a backend to the contract of nodes.Cluster. It also tries a cluster's ability to pause, run commands, count
// traffic, replace a node, cut its power and be reused, if it has that. The container must run Program.
func Test(t *testing.T, backend nodes.Backend, container nodes.Container) {
	node := func(policy nodes.Policy, command ...string) nodes.Spec {
		render := func(nodes.Node, []nodes.Node, nodes.Life) (nodes.Process, error) {
			return nodes.Process{Command: command, Ready: nodes.Probe{Log: "serving"}}, nil
		}
		return nodes.Spec{Container: container, Data: []string{"/data"}, Restart: policy, Limit: patience, Render: render}
	}
	specs := []nodes.Spec{node(nodes.Never, "serve"), node(nodes.Always, "serve")}
	r := Start(t, backend, nodes.Needs{}, specs...)
	must(t, r.Boot(t.Context()))

	// Each of these leaves both nodes serving.
	t.Run("Dial reaches the nodes and nothing else", r.testDial)
	t.Run("a kill keeps the data and is no death", r.testKill)
	t.Run("a death is recorded, and its policy is followed", r.testDeaths)
	t.Run("Pauser", r.testPause)
	t.Run("Commander", r.testCommand)
	t.Run("TrafficMeter", r.testTraffic)
	t.Run("Replacer", r.testReplace)
	t.Run("Reusable", func(t *testing.T) { r.testReuse(t, specs) })
	must(t, r.End())

	t.Run("a log holds both streams of every life", func(t *testing.T) {
		log, err := os.ReadFile(filepath.Join(r.LogsDir, "n1.log"))
		must(t, err)
		for _, text := range []string{"at start 1", "at start 2", "told to exit"} {
			if !strings.Contains(string(log), text) {
				t.Errorf("it lacks %q:\n%s", text, log)
			}
		}
	})
	t.Run("a death fails Boot", func(t *testing.T) {
		err := Start(t, backend, nodes.Needs{}, node(nodes.Never, "exit", "3")).Boot(t.Context())
		if err == nil || !strings.Contains(err.Error(), "status 3") || !strings.Contains(err.Error(), "told to exit") {
			t.Errorf("got %v", err)
		}
	})
	t.Run("PowerCutter", func(t *testing.T) {
		ability[nodes.PowerCutter](t, r)
		Start(t, backend, nodes.Needs{OwnDisk: true}, specs[0]).testPowerCut(t)
	})
}

// patience bounds every wait. Only a test that fails waits so long.
const patience = 2 * time.Minute

func (r *Run) testDial(t *testing.T) {
	all := r.Nodes()
	if len(all) != 2 || len(r.Agents()) != 2 || all[0].Name != "n1" || all[1].Name != "n2" || all[0].Host == all[1].Host {
		t.Fatalf("the nodes are %+v, with %d agents", all, len(r.Agents()))
	}
	for _, host := range []string{all[0].Host, all[1].Name} {
		equal(t, "the starts of "+host, call(t, r.Dial, host, "starts"), "1")
	}
	outside, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	must(t, err)
	defer outside.Close()
	if conn, err := r.Dial(t.Context(), outside.Addr().String()); err == nil {
		t.Error("it reached the test's own listener", conn.Close())
	}
}

func (r *Run) testKill(t *testing.T) {
	before := r.Nodes()[0]
	for range 2 {
		must(t, r.Kill(0))
		must(t, r.Survey())
		equal(t, "the state after a kill", r.state(t, 0), nodes.State{Status: nodes.KilledStatus})
	}
	if r.Ready(t.Context(), 0) == nil {
		t.Error("a node that is down is ready")
	}
	for range 2 {
		r.restart(t, 0)
		equal(t, "its starts", r.ask(t, 0, "starts"), "2")
	}
	equal(t, "the node", r.Nodes()[0], before)
	equal(t, "the number of deaths", len(r.Record.Deaths()), 0)
}

func (r *Run) testDeaths(t *testing.T) {
	for node, name := range []string{"n1", "n2"} {
		r.ask(t, node, "exit 3")
		r.await(t, "the death of "+name, func() bool { return len(r.Record.DeathsOf(name)) > 0 })
		death := r.Record.DeathsOf(name)[0]
		if death.Status != 3 || death.Restarts != (node == 1) || death.Planned || !strings.Contains(death.LogTail, "told to exit") {
			t.Errorf("got %#v", death)
		}
	}
	r.awaitReady(t, 1)
	equal(t, "the state without a policy", r.state(t, 0), nodes.State{Status: 3})
	equal(t, "the number of deaths", len(r.Record.Deaths()), 2)
	r.restart(t, 0)
}

func (r *Run) testPause(t *testing.T) {
	pauser := ability[nodes.Pauser](t, r)
	must(t, pauser.TryPause())
	for _, paused := range []bool{true, true, false, true} {
		must(t, pauser.SetPaused(0, paused))
		equal(t, "the state", r.state(t, 0), nodes.State{Running: true, Paused: paused})
	}
	must(t, r.Kill(0))
	must(t, pauser.SetPaused(0, true))
	r.restart(t, 0)
	equal(t, "the state after a kill while frozen", r.state(t, 0), nodes.State{Running: true})
}

func (r *Run) testCommand(t *testing.T) {
	commander, program := ability[nodes.Commander](t, r), r.ask(t, 0, "program")
	for status, fails := range map[string]bool{"0": false, "1": true} {
		output, err := commander.RunIn(t.Context(), 0, []string{program, "exit", status})
		if (err != nil) != fails || !strings.Contains(output, "told to exit") {
			t.Errorf("status %s: got %q and %v", status, output, err)
		}
	}
}

func (r *Run) testTraffic(t *testing.T) {
	meter := ability[nodes.TrafficMeter](t, r)
	call(t, meter.DialAsClient, "n2", "starts")
	for node, want := range []int{0, len("starts\n")} {
		traffic, err := meter.Traffic(t.Context(), node)
		must(t, err)
		equal(t, "the traffic", traffic, nodes.Traffic{FromClients: int64(want)})
	}
}

func (r *Run) testReplace(t *testing.T) {
	replacer := ability[nodes.Replacer](t, r)
	replacer.Dismiss(0)
	must(t, replacer.Empty(t.Context(), 0))
	must(t, r.Restart(0))
	if state := r.state(t, 0); state.Running || !state.Excused {
		t.Errorf("a dismissed node is %+v", state)
	}
	must(t, replacer.Readmit(0))
	r.awaitReady(t, 0)
	equal(t, "its starts", r.ask(t, 0, "starts"), "1")
}

func (r *Run) testReuse(t *testing.T, specs []nodes.Spec) {
	reusable := ability[nodes.Reusable](t, r)
	must(t, reusable.Vacate(t.Context()))
	r.Record = &nodes.Record{ID: r.Record.ID, Logs: r.Record.Logs}
	fresh, err := reusable.Reuse(nodes.System{Nodes: specs}, r.Record)
	must(t, err)
	r.Cluster = fresh
	must(t, r.Boot(t.Context()))
	equal(t, "the starts of n2", r.ask(t, 1, "starts"), "1")
}

func (r *Run) testPowerCut(t *testing.T) {
	cutter := ability[nodes.PowerCutter](t, r)
	must(t, r.Boot(t.Context()))
	r.ask(t, 0, "write")
	must(t, ability[nodes.DiskKeeper](t, r).SyncDisks(t.Context()))
	equal(t, "the size before the cut", r.ask(t, 0, "write"), "2")
	must(t, cutter.FreezeDisk(0))
	must(t, cutter.Unplug(0))
	must(t, r.Kill(0))
	loss, err := cutter.CutPower(0, 1, false)
	must(t, err)
	equal(t, "the bytes lost", loss.Bytes, 1)
	r.restart(t, 0)
	equal(t, "the size after the cut and a write", r.ask(t, 0, "write"), "2")
}

// ability skips the test of an ability that the cluster lacks.
func ability[Ability any](t *testing.T, r *Run) Ability {
	able, has := r.Cluster.(Ability)
	if !has {
		t.Skip("the backend lacks it")
	}
	return able
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

func (r *Run) state(t *testing.T, node int) nodes.State {
	t.Helper()
	state, err := r.State(node)
	must(t, err)
	return state
}

func (r *Run) restart(t *testing.T, node int) {
	t.Helper()
	must(t, r.Restart(node))
	r.awaitReady(t, node)
}

func (r *Run) awaitReady(t *testing.T, node int) {
	t.Helper()
	r.await(t, "a node to be ready", func() bool { return r.Ready(t.Context(), node) == nil })
}

// await surveys the cluster, as a run does, until something is so.
func (r *Run) await(t *testing.T, what string, isSo func() bool) {
	t.Helper()
	for began := time.Now(); !isSo(); time.Sleep(50 * time.Millisecond) {
		must(t, r.Survey())
		if time.Since(began) > patience {
			t.Fatal("waited in vain for " + what)
		}
	}
}

func (r *Run) ask(t *testing.T, node int, request string) string {
	t.Helper()
	return call(t, r.Dial, r.Nodes()[node].Host, request)
}

func call(t *testing.T, dial func(context.Context, string) (net.Conn, error), host, request string) string {
	t.Helper()
	conn, err := dial(t.Context(), net.JoinHostPort(host, "7000"))
	must(t, err)
	defer conn.Close()
	must(t, conn.SetDeadline(time.Now().Add(patience)))
	_, err = fmt.Fprintln(conn, request)
	must(t, err)
	answer, _ := io.ReadAll(conn) // a node that exits may reset the connection, and the caller checks the answer
	return string(answer)
}
