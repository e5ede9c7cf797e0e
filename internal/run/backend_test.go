package run

import (
	"context"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/docker"
)

// The clusters of a bareBackend have none of the optional abilities.
type bareBackend struct{ nodes.Backend }

func (b bareBackend) Start(ctx context.Context, system nodes.System, needs nodes.Needs, record *nodes.Record) (nodes.Cluster, error) {
	cluster, err := b.Backend.Start(ctx, system, needs, record)
	if err != nil {
		return nil, err
	}
	return struct{ nodes.Cluster }{cluster}, nil
}

func TestSlowARunNeedsNoOptionalAbilityToFindALoss(t *testing.T) {
	testenv.Slow(t)
	testenv.Docker(t)
	backend, err := docker.Open(0)
	if err != nil {
		t.Fatal(err)
	}
	defer backend.Close()
	result := execute(t, "amnesia", "2s", forgetful, Options{Backend: bareBackend{backend}})
	if result.Verdict != checker.Violation || result.Traffic != nil {
		t.Errorf("%s, with the traffic %v", result.Verdict, result.Traffic)
	}
	for _, name := range []string{"faults", "nodes", "harness"} {
		if check := checkOf(result, name); check.Verdict != checker.Pass {
			t.Errorf("%s: %+v", name, check)
		}
	}
}
