package cluster

import (
	"os"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/internal/nodes/docker"
	"github.com/faultline-harness/faultline/internal/nodes/launch"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/workloads"
)

// A plain volume is what a replica gets from an engine that does not pass mounts on.
func TestADataFolderThatIsNotOnTheAgentsMountIsRefused(t *testing.T) {
	testenv.Docker(t)
	engine, err := docker.Connect(0)
	if err != nil {
		t.Fatal(err)
	}
	defer engine.Close()
	binary, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	idle := func(workloads.Node, []workloads.Node) (nodes.Process, error) { return nodes.Process{}, nil }
	node := launch.FromSpec(nodes.Spec{Binary: binary, Data: "/data", Process: idle})
	c, err := New(engine, launch.System{Nodes: []launch.Node{node}}, Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer func() {
		if err := c.Stop(); err != nil {
			t.Error(err)
		}
	}()
	if err := c.StartAgents(t.Context()); err != nil {
		t.Fatal(err)
	}

	err = c.proveMount(t.Context(), c.nodes[0])

	if err == nil || !strings.Contains(err.Error(), "cannot do power") || !strings.Contains(err.Error(), `not "fuse.powerfs"`) {
		t.Errorf("got %v", err)
	}
}
