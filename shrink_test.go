package faultline_test

import (
	"context"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline"
	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/nodes/replica"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/workloads"
)

// A vain client says that its own proposal has won, whatever the replica answers.
type vain struct{ workloads.Client }

func (v vain) Invoke(ctx context.Context, op workloads.Op) (history.Value, error) {
	_, err := v.Client.Invoke(ctx, op)
	return history.Int(op.Value), err
}

func (v vain) Leader(ctx context.Context) (string, error) {
	return v.Client.(workloads.LeaderFinder).Leader(ctx)
}

func openVain(target workloads.Target) (workloads.Client, error) {
	client, err := replica.NewClient(target)
	return vain{client}, err
}

func TestSlowARunWithAGoClientIsShrunkAndReplayed(t *testing.T) {
	testenv.Slow(t)
	testenv.Docker(t)
	dir := t.TempDir()
	found, err := faultline.Run(t.Context(), faultline.Config{
		Nodes: 5, Client: openVain, Clients: 2, Faults: "partition", Duration: 3 * time.Second, Out: filepath.Join(dir, "found"),
	})
	if err != nil || found.Verdict != checker.Violation {
		t.Fatalf("%+v, %v", found, err)
	}
	small, err := faultline.Shrink(t.Context(), faultline.Config{Plan: found.Dir, Client: openVain, Out: filepath.Join(dir, "small")}, 0)
	if err != nil {
		t.Fatal(err)
	}
	p, err := plan.Read(filepath.Join(small.Dir, store.PlanFile))
	if err != nil || len(p.Faults()) > 0 || p.Workload.Clients > 0 || len(p.Steps) > 3 {
		t.Fatalf("the shrunk plan is %+v, %v", p, err)
	}
	// The client was at fault, so the system's own passes, with a warning.
	var said strings.Builder
	tally, err := faultline.Replay(t.Context(), faultline.Config{Plan: small.Dir, Out: filepath.Join(dir, "again"), Progress: &said}, 1)
	if err != nil || tally.Verdict != checker.Pass || !strings.Contains(said.String(), store.GoClientWarning) {
		t.Errorf("%+v, %v\n%s", tally, err, &said)
	}
}
