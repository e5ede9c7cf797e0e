package systems

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/consensus/epaxos"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/self"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/replica"
	"github.com/faultline-harness/faultline/nodes/replica/core"
	"github.com/faultline-harness/faultline/nodes/replica/settings"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
)

const (
	builtinData = "/data"
	// builtinClients keeps two cores busy although most rounds spend their time
	// waiting for a stagger or a timer.
	builtinClients = 1024
)

// A Name is a system that can be chosen without a file.
type Name struct {
	Name        string
	Description string
}

// BuiltinNames lists the consensus protocols that run on the reference replica.
func BuiltinNames() []Name {
	return []Name{
		{consensus.TwoStepObject, "two-step consensus as an object, on max(2e+f-1, 2f+1) replicas"},
		{consensus.TwoStepTask, "two-step consensus as a task, on max(2e+f, 2f+1) replicas"},
		{consensus.FastPaxos, "Fast Paxos, on max(2e+f+1, 2f+1) replicas"},
		{consensus.Paxos, "Paxos, on 2f+1 replicas"},
		{epaxos.Name, "Egalitarian Paxos, repaired, on max(2e+f-1, 2f+1) replicas"},
	}
}

// IsProtocol reports whether name is one of BuiltinNames.
func IsProtocol(name string) bool { return slices.Contains(core.Protocols(), name) }

// Builtin prepares one of BuiltinNames. No Nodes means the least n that is safe,
// and no Delta the default.
func Builtin(system plan.System) (*Subject, error) {
	if system.Image != "" {
		return nil, exit.Badf("%s runs in the harness's own binary; leave out --image", system.Name)
	}
	system, err := settings.Check(system)
	if err != nil {
		return nil, err
	}
	delta := system.Delta.Std()
	subject := &Subject{
		System: system, Open: replica.NewClient, Ready: replicaReady,
		Defaults: Defaults{
			Workloads: builtinWorkloads(system.Name),
			Clients:   builtinClients,
			Hold:      max(time.Second, 15*delta),
			Timeout:   max(time.Second, 25*delta),
			Recovery:  max(10*time.Second, 100*delta),
		},
	}
	spec := replicaSpec(system)
	spec.CannotRejoin = "the members of a built-in protocol are fixed"
	if system.UpgradeFrom != "" {
		if err := subject.startOnOtherHarness(&spec); err != nil {
			return nil, err
		}
	}
	for node := range system.Nodes {
		subject.Nodes, subject.Callable = append(subject.Nodes, spec), append(subject.Callable, node)
	}
	return subject, nil
}

func builtinWorkloads(protocol string) []string {
	common := []string{"consensus", "two-step", "script"}
	switch protocol {
	case consensus.TwoStepTask:
		return append([]string{"inputs"}, common...)
	case epaxos.Name:
		return append(common, "register", "read-write")
	}
	return common
}

// startOnOtherHarness makes this harness a node's second version.
func (s *Subject) startOnOtherHarness(node *nodes.Spec) (err error) {
	path := &s.System.UpgradeFrom
	if *path, err = filepath.Abs(*path); err != nil {
		return err
	}
	binary, err := os.ReadFile(*path)
	if err != nil {
		return exit.Badf("%w; name the Linux binary of the harness to upgrade from", err)
	}
	s.Keep, s.keeping.modes = map[string][]byte{FirstHarness: binary}, map[string]os.FileMode{FirstHarness: 0o755}
	second := node.Container
	node.Upgrade, node.Pack = &second, nodes.Packing{Binary: *path}
	return nil
}

func replicaSpec(system plan.System) nodes.Spec {
	// The simulator needs no Linux binary, so the lack of one is told only when a
	// node is to start.
	binary, missing := self.Binary()
	process := func(node workloads.Node, all []workloads.Node, _ nodes.Life) (nodes.Process, error) {
		args := settings.Args(system, node, all, builtinData)
		// A replica works under one lock, so more threads would only wake each other.
		return nodes.Process{Command: args, Env: []string{self.ReplicaEnv, "GOMAXPROCS=1"}}, missing
	}
	return nodes.OfBinary(binary, builtinData, process)
}

// replicaReady asks for the leader, which a replica tells once it has recovered.
func replicaReady(ctx context.Context, _ workloads.Target, c workloads.Client) error {
	finder, ok := c.(workloads.LeaderFinder)
	if !ok {
		return errors.New("this is not the replica's client")
	}
	_, err := finder.Leader(ctx)
	return err
}
