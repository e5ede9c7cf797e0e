package docker

import (
	"os"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/nodestest"
)

// A plain volume is what a replica gets from an engine that does not pass mounts on.
func TestADataFolderThatIsNotOnTheAgentsMountIsRefused(t *testing.T) {
	testenv.Docker(t)
	backend, err := Open(0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = backend.Close() })
	binary, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	node := nodes.OfBinary(binary, "/data", func(nodes.Node, []nodes.Node, nodes.Life) (nodes.Process, error) {
		return nodes.Process{}, nil
	})
	c := nodestest.Start(t, backend, nodes.Needs{}, node).Cluster.(*cluster)

	err = c.proveMount(t.Context(), c.nodes[0])

	if err == nil || !strings.Contains(err.Error(), "cannot do power") || !strings.Contains(err.Error(), `not "fuse.powerfs"`) {
		t.Errorf("got %v", err)
	}
}
