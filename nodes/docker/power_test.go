package docker

import (
	"os"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/docker/engine"
)

// A plain volume is what a replica gets from an engine that does not pass mounts on.
func TestADataFolderThatIsNotOnTheAgentsMountIsRefused(t *testing.T) {
	testenv.Docker(t)
	engine, err := engine.Connect(0)
	if err != nil {
		t.Fatal(err)
	}
	defer engine.Close()
	binary, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	node := nodes.OfBinary(binary, "/data", func(nodes.Node, []nodes.Node, nodes.Life) (nodes.Process, error) {
		return nodes.Process{}, nil
	})
	c, err := New(engine, nodes.System{Nodes: []nodes.Spec{node}}, Options{})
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
