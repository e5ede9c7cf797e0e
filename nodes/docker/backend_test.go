package docker_test

import (
	"testing"

	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/docker"
)

func open(t *testing.T) nodes.Backend {
	t.Helper()
	testenv.Docker(t)
	backend, err := docker.Open(0)
	must(t, err)
	t.Cleanup(func() { must(t, backend.Close()) })
	return backend
}
