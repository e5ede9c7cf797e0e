// Package nodestest tests a nodes.Backend against the contract that all backends share.
package nodestest

import (
	"errors"
	"sync"
	"testing"

	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/logs"
)

// A Run is a cluster that a test has started.
type Run struct {
	nodes.Cluster
	Record *nodes.Record
	// LogsDir holds n1.log and so on.
	LogsDir string
	// End closes the cluster and its logs. The end of the test does so too.
	End func() error
}

// Start starts a cluster, but does not boot it.
func Start(t *testing.T, backend nodes.Backend, needs nodes.Needs, specs ...nodes.Spec) *Run {
	t.Helper()
	r := &Run{LogsDir: t.TempDir()}
	folder := logs.NewFolder(r.LogsDir, nil)
	r.Record = nodes.NewRecord(folder)
	var err error
	r.Cluster, err = backend.Start(t.Context(), nodes.System{Nodes: specs}, needs, r.Record)
	must(t, err)
	r.End = sync.OnceValue(func() error { return errors.Join(r.Close(), folder.Close(nil)) })
	t.Cleanup(func() { must(t, r.End()) })
	return r
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
