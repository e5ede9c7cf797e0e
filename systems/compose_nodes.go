package systems

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/systems/internal/compose"
	"github.com/faultline-harness/faultline/workloads"
)

// spareData is the data folder of a node that has another mount on the usual one. The power fault needs one.
const spareData = "/faultline/data"

// A roster finds the nodes and the jobs of services.
type roster struct {
	project *compose.Project
	layout  []*role
	// jobs are the roles of the services that run once. Their indexes are those of the subject's jobs.
	jobs []*role
}

// addServices lays the subject's nodes, which so far have only what x-faultline says, over their services, and
// adds the services that run once. It returns allUp with the waits for those.
func (f *systemFile) addServices(layout []*role, s *Subject, allUp []nodes.Wait) []nodes.Wait {
	all := roster{project: f.project, layout: layout}
	for i, r := range f.Roles {
		if r.service.Once {
			all.jobs = append(all.jobs, &f.Roles[i])
		}
	}
	// A health check may pass only once the system is set up, so the steps do not wait for those.
	var legend []string
	for i, r := range layout {
		s.Nodes[i] = all.overService(s.Nodes[i], i)
		if r.Group.Start.Ready == nil {
			allUp[i].Until = nodes.Ready
		}
		legend = append(legend, plan.NodeName(i)+" is "+r.service.Name)
	}
	for i, r := range all.jobs {
		s.Jobs = append(s.Jobs, all.jobOf(r))
		allUp = append(allUp, nodes.Wait{Job: true, Index: i, Until: nodes.Done})
		if idle := slices.DeleteFunc(slices.Clone(keysOfServers), r.lacks); len(idle) > 0 {
			s.Notes = append(s.Notes, fmt.Sprintf("%s runs once, so these have no effect on it: %s", r.service.Name, strings.Join(idle, ", ")))
		}
	}
	s.Subnet = f.project.Subnet
	s.Notes = slices.Concat([]string{strings.Join(legend, ", ")}, f.project.Notes, s.Notes)
	return allUp
}

// keysOfServers mean nothing to a service that runs once.
var keysOfServers = []string{"data", "port", "ports", "ready", "start.order", "start.after", "start.prepare", "start.ready"}

// lacks reports whether the role goes without a key, whose parts have dots between them.
func (r *role) lacks(key string) bool { return !r.place.at(strings.Split(key, ".")...).given() }

func (all roster) waitsOf(service *compose.Service) (waits []nodes.Wait) {
	for _, dependency := range service.DependsOn {
		if i := slices.IndexFunc(all.jobs, func(r *role) bool { return r.service == dependency.Service }); i >= 0 {
			waits = append(waits, nodes.Wait{Job: true, Index: i, Until: dependency.Until})
		}
		for i, r := range all.layout {
			if r.service == dependency.Service {
				waits = append(waits, nodes.Wait{Index: i, Until: dependency.Until})
			}
		}
	}
	return waits
}

// containerOf returns the container of one of a service's replicas, which count from 1. It is as the service says,
// but for what x-faultline does.
func (all roster) containerOf(r *role, number int) nodes.Container {
	service, own := r.service, r.container()
	container := service.Container
	for _, v := range service.Volumes {
		volume := nodes.Volume{Shared: v.Shared, Folder: v.Folder, Target: v.Target, ReadOnly: v.ReadOnly}
		if v.Owner != nil {
			volume.Node = slices.IndexFunc(all.layout, func(r *role) bool { return r.service == v.Owner })
		}
		container.Volumes = append(container.Volumes, volume)
	}
	names := all.project.ContainerNames(service, number)
	container.Aliases = slices.Concat(container.Aliases, names)
	if first := slices.Index(all.layout, r); first >= 0 && slices.Contains(all.layout[first+1:], r) {
		container.Hostname = cmp.Or(container.Hostname, names[0])
	}
	container.Hostname = cmp.Or(container.Hostname, service.Name)
	container.Pull = container.Pull || own.Pull
	if own.User != "" {
		container.User, container.Origin.User = own.User, own.Origin.User
	}
	if own.Image != cmp.Or(container.Image, builtImage) {
		container.Image, container.Build, container.Pack, container.Origin.Image = own.Image, nil, own.Pack, own.Origin.Image
		container.Pack.Users = append(slices.Clip(container.Pack.Users), container.User)
	}
	if container.Build != nil {
		container.Build.Advice = r.Group.Install
	}
	container.Origin.Ready = own.Origin.Ready
	container.Origin.Healthy = cmp.Or(own.Origin.Healthy, container.Origin.Healthy)
	container.Origin.Program = cmp.Or(r.place.origin("entrypoint", "command", "args"), container.Origin.Program)
	container.Origin.Workdir = cmp.Or(r.place.origin("workdir"), container.Origin.Workdir)
	return container
}

// overService returns a node that is as its service says, but for what x-faultline does.
func (all roster) overService(own nodes.Spec, index int) nodes.Spec {
	r := all.layout[index]
	service, node := r.service, own
	node.Container = all.containerOf(r, index-slices.Index(all.layout, r)+1)
	if r.lacks("restart") {
		node.Restart = service.Restart
	}
	if r.lacks("start.limit") {
		node.Limit = max(node.Limit, service.Limit)
	}
	node.After = append(node.After, all.waitsOf(service)...)
	node.ImageData, node.ImageHealth = true, !service.IgnoresHealth
	node.Data = dataOf(r)
	r.Group.Data = node.Data // for {{.Data}}
	node.Render = func(self workloads.Node, nodes []workloads.Node, life nodes.Life) (nodes.Process, error) {
		process, err := own.Render(self, nodes, life)
		return r.overProcess(process), err
	}
	return node
}

// dataOf lists the data folders of a service's role: those that x-faultline names, and then its volumes.
func dataOf(r *role) (data []string) {
	service := r.service
	if !r.lacks("data") {
		data = slices.Clone(r.Group.Data)
	}
	for _, folder := range service.Data {
		if !slices.Contains(data, folder) {
			data = append(data, folder)
		}
	}
	mounted := func(folder string) bool {
		return service.Container.Mounts(folder) ||
			slices.ContainsFunc(service.Volumes, func(v compose.Volume) bool { return v.Target == folder })
	}
	if len(data) == 0 {
		data = []string{defaultData}
	}
	if data = slices.DeleteFunc(data, mounted); len(data) == 0 {
		return []string{spareData}
	}
	return data
}

// overProcess lays what x-faultline says of a process over what the role's service does.
func (r *role) overProcess(own nodes.Process) nodes.Process {
	base, process := r.service.Process, own
	switch {
	case !r.lacks("args"):
	case r.Group.Binary != "":
		process.Command, _ = r.argumentsOfService()
	default:
		if own.Entrypoint == nil {
			process.Entrypoint = base.Entrypoint
		}
		if own.Command == nil {
			process.Command = base.Command
		}
	}
	process.Env = slices.DeleteFunc(slices.Clone(base.Env), func(entry string) bool {
		name, _, _ := strings.Cut(entry, "=")
		_, replaced := r.Group.Env[name]
		return replaced
	})
	process.Env = append(process.Env, own.Env...)
	process.Workdir = cmp.Or(own.Workdir, base.Workdir)
	process.Files = slices.Concat(base.Files, own.Files)
	if r.Group.Start.Ready == nil {
		process.Healthy = base.Healthy
	}
	return process
}

// argumentsOfService returns what a service's command passes to the binary that takes the place of its image.
// It does not fit if it runs another program.
func (r *role) argumentsOfService() (arguments []string, fits bool) {
	words := slices.Concat(r.service.Process.Entrypoint, r.service.Process.Command)
	switch {
	case r.Group.Binary == "" || !r.lacks("args") || len(words) == 0:
		return nil, true
	case strings.HasPrefix(words[0], "-"):
		return words, true
	}
	return words[1:], path.Base(words[0]) == path.Base(r.Group.Binary)
}

// jobOf returns the job of a service that runs once. Its templates describe the first node.
func (all roster) jobOf(r *role) nodes.Job {
	service, container := r.service, all.containerOf(r, 1)
	job := nodes.Job{Name: "the service " + service.Name, Container: &container, After: all.waitsOf(service)}
	job.Retry = r.Group.policy() != nodes.Never || r.lacks("restart") && service.Restart != nodes.Never
	job.Render = func(peers []workloads.Node) (nodes.Process, error) {
		process, err := r.process(members(all.layout, peers, nodes.Life{First: true})[0])
		return r.overProcess(process), err
	}
	for _, node := range all.layout {
		job.Limit = max(job.Limit, node.Group.Start.limit())
	}
	job.Limit = cmp.Or(r.Group.Start.Limit.Std(), job.Limit)
	// Under Compose such a job races with the servers, and mostly sleeps first. Here it simply waits for them.
	if !slices.ContainsFunc(all.layout, func(node *role) bool { return waitsFor(node.service, service) }) {
		for i := range all.layout {
			job.After = append(job.After, nodes.Wait{Index: i, Until: nodes.Ready})
		}
	}
	return job
}

// waitsFor reports whether a service depends on another, by any way. The library has refused cycles.
func waitsFor(service, other *compose.Service) bool {
	return slices.ContainsFunc(service.DependsOn, func(d compose.Dependency) bool { return d.Service == other || waitsFor(d.Service, other) })
}
