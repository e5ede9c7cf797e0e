package docker_test

import (
	"path/filepath"
	"testing"

	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/docker"
	"github.com/faultline-harness/faultline/nodes/nodestest"
)

func open(t *testing.T) nodes.Backend {
	t.Helper()
	testenv.Docker(t)
	backend, err := docker.Open(0)
	must(t, err)
	t.Cleanup(func() { must(t, backend.Close()) })
	return backend
}

func TestConformance(t *testing.T) {
	backend, binary := open(t), filepath.Join(t.TempDir(), "node")
	t.Setenv("CGO_ENABLED", "0")
	compile(t, "go", "build", "-o", binary, nodestest.Program)
	nodestest.Test(t, backend, nodes.Container{Pack: nodes.Packing{Binary: binary}})
}
