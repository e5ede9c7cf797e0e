package systems

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
	"github.com/faultline-harness/faultline/workloads/clients/clientkit"
)

// subject looks on this machine for what the file names, and joins the two.
func (f *systemFile) subject(system plan.System, kinds nemesis.Kinds, tuner Tuner) (*Subject, error) {
	layout, err := f.layout(system)
	if err != nil {
		return nil, err
	}
	if kinds, err = f.withActions(kinds, layout); err != nil {
		return nil, err
	}
	for i := range f.Roles {
		if err := f.Roles[i].validateFaults(kinds); err != nil {
			return nil, err
		}
	}
	system.Nodes = len(layout)
	if err := f.startKeeping(); err != nil {
		return nil, err
	}
	s := &Subject{
		System: system, Defaults: f.defaults(), Ready: prepareClient,
		Kinds: kinds, Spared: spared(layout, kinds), VersionArgs: versionArgs(layout), file: f, Keep: f.folder.kept,
		Knobs: f.tune(tuner), knobs: f.Knobs,
	}
	if f.Leader != nil {
		s.Leader = f.leader
	}
	if err := f.describeFatal(s); err != nil {
		return nil, err
	}
	if f.project != nil {
		if err := f.keepProject(); err != nil {
			return nil, err
		}
	}
	if err := f.findBinaries(layout); err != nil {
		return nil, err
	}
	s.programs = f.programs
	if err := f.describeStart(layout, s); err != nil {
		return nil, err
	}
	if err := f.addBridges(layout, s); err != nil {
		return nil, err
	}
	describeUpgrade(layout, s)
	if err := cmp.Or(f.describeMembers(layout, s), f.describeActions(layout, s), f.describeEvents(s)); err != nil {
		return nil, err
	}
	if err := f.describeDigest(layout, s); err != nil {
		return nil, err
	}
	for i, r := range layout {
		if !r.isHelper && (f.Client.Role == "" || f.Client.Role == r.Name) {
			s.Callable = append(s.Callable, i)
		}
	}
	if s.Open, err = f.opener(); err != nil {
		return nil, err
	}
	f.finishKeeping(s)
	return s, nil
}

// layout gives the role of each node, in order.
func (f *systemFile) layout(system plan.System) ([]*role, error) {
	var layout []*role
	for i, r := range f.Roles {
		layout = append(layout, slices.Repeat([]*role{&f.Roles[i]}, r.Group.Nodes)...)
	}
	switch {
	case system.Nodes == 0 || system.Nodes == len(layout):
		return layout, nil
	case f.project != nil && layout[0] != layout[len(layout)-1]:
		return nil, exit.Badf("%s has %d nodes in several services, so --nodes %d is ambiguous; "+
			"add or remove services, or set their deploy.replicas", system.Name, len(layout), system.Nodes)
	case f.project == nil && len(f.Roles) > 1:
		return nil, exit.Badf("%s has %d nodes in several roles, so --nodes %d is ambiguous; "+
			"set each role's nodes in a system file", system.Name, len(layout), system.Nodes)
	case system.Nodes < 1 || system.Nodes > maxNodes:
		return nil, exit.Badf("--nodes must be from 1 to %d, not %d", maxNodes, system.Nodes)
	}
	return slices.Repeat(layout[:1], system.Nodes), nil
}

func versionArgs(layout []*role) map[int][]string {
	args := map[int][]string{}
	for i, r := range layout {
		if len(r.Group.Version) > 0 {
			args[i] = r.Group.Version
		}
	}
	return args
}

// describeStart gives the subject its nodes and jobs.
func (f *systemFile) describeStart(layout []*role, s *Subject) (err error) {
	for i := range f.Roles {
		if err := f.readCopiedFiles(&f.Roles[i]); err != nil {
			return err
		}
	}
	var allUp []nodes.Wait
	for i, r := range layout {
		s.Nodes = append(s.Nodes, r.node(layout, i))
		allUp = append(allUp, nodes.Wait{Index: i, Until: nodes.Done})
	}
	if f.project != nil {
		allUp = f.addServices(layout, s, allUp)
	}
	if s.Jobs, err = f.setupJobs(layout, s.Jobs, allUp); err != nil {
		return err
	}
	return cmp.Or(checkOrder(layout, s), tryTemplates(s))
}

// tryTemplates fills in every template with made-up addresses, so that a
// mistake shows before anything starts.
func tryTemplates(s *Subject) error {
	all := madeUpNodes(s)
	for i, node := range s.Nodes {
		for _, life := range []nodes.Life{{First: true}, {}, {Rejoined: true}, {Upgraded: true}, {Rejoined: true, Upgraded: true}} {
			if _, err := node.Render(all[i], all, life); err != nil {
				return err
			}
		}
	}
	for _, job := range s.Jobs {
		if _, err := job.Render(all); err != nil {
			return err
		}
	}
	return nil
}

func madeUpNodes(s *Subject) []workloads.Node {
	all := make([]workloads.Node, len(s.Nodes))
	for i, node := range s.Nodes {
		all[i] = workloads.Node{Name: plan.NodeName(i), Role: node.Role, Host: fmt.Sprintf("192.0.2.%d", i+1)}
	}
	return all
}

func (f *systemFile) groupOf(node workloads.Node) group {
	return f.Roles[slices.IndexFunc(f.Roles, func(r role) bool { return r.Name == node.Role })].Group
}

func prepareClient(ctx context.Context, _ workloads.Target, client workloads.Client) error {
	if preparer, ok := client.(clientkit.Preparer); ok {
		return preparer.Prepare(ctx)
	}
	return nil
}

// leader asks every node at once, since some may be paused, and names the first
// that says yes.
func (f *systemFile) leader(ctx context.Context, targets []workloads.Target) (string, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	claims := make(chan string, len(targets))
	for _, target := range targets {
		go func() {
			claim := ""
			if f.Leader.askThrough(ctx, &f.polls, target, f.groupOf(target.Node).Port) == nil {
				claim = target.Node.Name
			}
			claims <- claim
		}()
	}
	for range targets {
		if claim := <-claims; claim != "" {
			return claim, nil
		}
	}
	return "", nil
}
