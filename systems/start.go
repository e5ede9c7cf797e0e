package systems

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/faultline-harness/faultline/internal/text/names"
	"github.com/faultline-harness/faultline/internal/text/yamlfile"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
)

const oneByOne = "one-by-one"

// everyNode, as the "on" of a set-up step, runs it on each node in turn.
const everyNode = "all"

// A startSection is what is special about the first start of a group's nodes.
type startSection struct {
	// With one-by-one, each node waits until the one before it is ready.
	Order string `yaml:"order" jsonschema:"enum=together,enum=one-by-one,default=together"`
	// Roles whose nodes must be ready first.
	After []string `yaml:"after"`
	// Commands that run on each node's data before its first start.
	Prepare [][]string `yaml:"prepare"`
	// The probe for the first start, if it differs.
	Ready *probe `yaml:"ready"`
	// How long a node may take to be ready, and a command to end.
	Limit plan.Duration `yaml:"limit" jsonschema:"default=1m"`
}

func (s startSection) limit() time.Duration { return cmp.Or(s.Limit.Std(), nodes.DefaultLimit) }

func (s startSection) validate(p place, roles []string) error {
	if orders := []string{"together", oneByOne}; s.Order != "" && !slices.Contains(orders, s.Order) {
		return p.at("order").bad(names.Unknown("order", s.Order, orders))
	}
	for i, role := range s.After {
		if !slices.Contains(roles, role) {
			return p.at("after").item(i).bad(names.Unknown("role", role, roles))
		}
	}
	for i, command := range s.Prepare {
		if len(command) == 0 {
			return p.at("prepare").item(i).badf("this command is empty")
		}
	}
	if s.Ready != nil {
		if err := s.Ready.validate(p.at("ready")); err != nil {
			return err
		}
	}
	return p.at("limit").withinTime(s.Limit)
}

// startOrder lists what the first start of a node waits for.
func startOrder(layout []*role, index int) (waits []nodes.Wait) {
	own := layout[index]
	for i, other := range layout {
		inLine := own.Group.Start.Order == oneByOne && other == own && i < index
		if inLine || slices.Contains(own.Group.Start.After, other.Name) {
			waits = append(waits, nodes.Wait{Index: i, Until: nodes.Done})
		}
	}
	return waits
}

// checkOrder refuses a system in which some nodes wait for each other.
func checkOrder(layout []*role, s *Subject) error {
	started := map[nodes.Wait]bool{}
	canStart := func(waits []nodes.Wait) bool {
		return !slices.ContainsFunc(waits, func(w nodes.Wait) bool { return !started[nodes.Wait{Job: w.Job, Index: w.Index}] })
	}
	for range len(s.Nodes) + len(s.Jobs) {
		for i, node := range s.Nodes {
			started[nodes.Wait{Index: i}] = canStart(node.After)
		}
		for i, job := range s.Jobs {
			started[nodes.Wait{Job: true, Index: i}] = canStart(job.After)
		}
	}
	for i, r := range layout {
		if !started[nodes.Wait{Index: i}] {
			return r.place.at("start", "after").badf("%s would never start, as what it waits for waits in a circle; "+
				`let one of them start first`, plan.NodeName(i))
		}
	}
	return nil
}

var policies = map[string]nodes.Policy{
	"": nodes.Never, "no": nodes.Never, "never": nodes.Never, "on-failure": nodes.OnFailure, "always": nodes.Always,
}

func (g group) policy() nodes.Policy { return policies[g.Restart] }

// A setupStep is a command that runs once, when all nodes are up.
type setupStep struct {
	Run []string `yaml:"run" short:"true" jsonschema:"required,text,minItems=1"`
	// The node in whose container it runs, or a role, or all.
	On string `yaml:"on" jsonschema:"default=n1"`
	// Run it in a container of this image instead.
	Image string `yaml:"image"`
	// Try again until it succeeds.
	Retry bool `yaml:"retry"`
}

// UnmarshalYAML implements yaml.Unmarshaler.
func (s *setupStep) UnmarshalYAML(node *yaml.Node) error {
	type long setupStep
	return yamlfile.DecodeEither(node, &s.Run, (*long)(s))
}

// targets returns the indexes of the nodes on which a step runs.
func (s setupStep) targets(layout []*role, at place) (targets []int, err error) {
	valid := append([]string{everyNode}, plan.NodeNames(len(layout))...)
	for i, r := range layout {
		if s.On == everyNode || cmp.Or(s.On, plan.NodeName(0)) == plan.NodeName(i) || s.On != "" && s.On == r.Name {
			targets = append(targets, i)
		}
		if r.Name != "" && !slices.Contains(valid, r.Name) {
			valid = append(valid, r.Name)
		}
	}
	if len(targets) == 0 {
		return nil, at.at("on").bad(names.Unknown("node or role", s.On, valid))
	}
	return targets, nil
}

// setupJobs adds the set-up steps to jobs. They run one after the other, once all of after has come about.
func (f *systemFile) setupJobs(layout []*role, jobs []nodes.Job, after []nodes.Wait) ([]nodes.Job, error) {
	for i, step := range f.Setup {
		at := f.at("setup").item(i)
		targets, err := step.targets(layout, at)
		if err != nil {
			return nil, err
		}
		for _, target := range targets {
			job := step.job(layout, target, at)
			job.After, after = after, []nodes.Wait{{Job: true, Index: len(jobs), Until: nodes.Done}}
			jobs = append(jobs, job)
		}
	}
	return jobs, nil
}

func (s setupStep) job(layout []*role, target int, at place) nodes.Job {
	g := layout[target].Group
	job := nodes.Job{Node: target, Retry: s.Retry, Limit: g.Start.limit()}
	job.Name = fmt.Sprintf("the set-up step at %s:%d", at.source.Name, at.source.Line(at.path...))
	if s.Image == "" {
		job.Name += " on " + plan.NodeName(target)
	} else {
		job.Container = &nodes.Container{Image: s.Image, Pull: g.Pull, Origin: nodes.Origin{Image: at.origin("image")}}
	}
	job.Render = func(all []workloads.Node) (nodes.Process, error) {
		command, err := members(layout, all, nodes.Life{First: true})[target].renderList(s.Run, at.orShort("run"))
		switch {
		case err == nil && len(command) == 0:
			err = at.badf(`this step has no command; write it as a list, such as [redis-cli, ping]`)
		case s.Image != "":
			return nodes.Process{Entrypoint: command}, err
		}
		return nodes.Process{Command: layout[target].asPacked(command)}, err
	}
	return job
}
