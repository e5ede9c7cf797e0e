package systems

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/faultline-harness/faultline/internal/text/plaintext"
	"github.com/faultline-harness/faultline/internal/text/yamlfile"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/systems/internal/compose"
)

// builtImage stands for the name of an image that a service only builds.
const builtImage = "(built)"

// A translation turns a Compose project into a system file with a role for each service. All the keys of
// x-faultline are then read and checked as in any other.
type translation struct {
	source  *yamlfile.File
	project *compose.Project
	// nodes are the services that keep running, and callers those of them that take calls.
	nodes, callers []*compose.Service
	// choseCallers says that the file does not name the callers.
	choseCallers bool
	// whole holds the keys of the whole system, and defaults those of nodes that stand at the top.
	whole, defaults *yaml.Node
}

// readCompose reads a Compose file as a system. Replay is nil unless a run has kept the file.
func readCompose(source *yamlfile.File, replay *compose.Replay) (*systemFile, error) {
	t, err := translate(source, replay)
	if err != nil {
		return nil, err
	}
	if len(t.project.Settings.Content) == 0 && !slices.ContainsFunc(t.nodes, hasSettings) {
		return nil, source.Bad(fmt.Errorf("this Compose file does not say how to call its services; to add that, run: %s",
			plaintext.Command("harness", "init", "--from", source.Name)), "services")
	}
	t.project.Notes = t.notes()
	roles := &yaml.Node{Kind: yaml.SequenceNode, Line: source.Line("services")}
	for _, service := range t.project.Services {
		keys, err := t.roleOf(service)
		if err != nil {
			return nil, err
		}
		roles.Content = append(roles.Content, keys)
	}
	set(t.whole, "roles", roles)
	f := &systemFile{source: source.With(t.whole), project: t.project}
	if err := yamlfile.Fill(f.source, fileFormat, f); err != nil {
		return nil, err
	}
	if f.folder.path, err = filepath.Abs(filepath.Dir(source.Name)); err != nil {
		return nil, err
	}
	for i, service := range t.project.Services {
		f.Roles[i].service, f.Roles[i].isHelper = service, !slices.Contains(t.callers, service)
	}
	// The system's name is in the plan and in the name of the run's folder, so it has no withheld value.
	f.Name = cmp.Or(f.Name, t.project.Name)
	if t.project.Withholds(f.Name, f.Public) {
		f.Name = t.project.DefaultName
	}
	if lookUp(t.whole, "name") == nil || f.Name == t.project.DefaultName {
		f.Name = fmt.Sprintf("%.63s", f.Name)
	}
	if err := f.validate(); err != nil {
		return nil, err
	}
	return f, f.validateServices()
}

func hasSettings(service *compose.Service) bool { return len(service.Settings.Content) > 0 }

func translate(source *yamlfile.File, replay *compose.Replay) (*translation, error) {
	project, err := compose.Load(source, replay)
	if err != nil {
		return nil, err
	}
	t := &translation{source: source, project: project}
	t.nodes = slices.DeleteFunc(slices.Clone(project.Services), func(s *compose.Service) bool { return s.Once })
	if len(t.nodes) == 0 {
		return nil, source.Bad(fmt.Errorf("no service is left to test; %s", cmp.Or(strings.Join(project.Notes, "; "), "add one")),
			"services")
	}
	t.defaults, t.whole = splitKeys(project.Settings)
	for _, service := range project.Services {
		if err := t.hoist(service); err != nil {
			return nil, err
		}
	}
	if whole := t.source.With(t.whole); lookUp(t.whole, "roles") != nil {
		return nil, whole.Bad(errors.New(`in a Compose file each service is a role; give several the same "role" to join them`), "roles")
	}
	t.findCallers()
	return t, t.checkSize()
}

// splitKeys parts a mapping into the keys of nodes, and the others.
func splitKeys(all *yaml.Node) (ofNodes, others *yaml.Node) {
	ofNodes, others = &yaml.Node{Kind: yaml.MappingNode, Line: all.Line}, &yaml.Node{Kind: yaml.MappingNode, Line: all.Line}
	for pair := range slices.Chunk(all.Content, 2) {
		if _, isOfNodes := yamlfile.Keys(reflect.TypeFor[group]())[pair[0].Value]; isOfNodes {
			ofNodes.Content = append(ofNodes.Content, pair...)
		} else {
			others.Content = append(others.Content, pair...)
		}
	}
	return ofNodes, others
}

// checkSize holds "nodes" at the top against the services.
func (t *translation) checkSize() error {
	given := t.project.Nodes
	if given == 0 || given == countNodes(t.nodes) || given == countNodes(t.callers) {
		return nil
	}
	return t.source.Bad(fmt.Errorf(`the services come to %d nodes, not %d; each is one node, or as many as its own "nodes" `+
		"or deploy.replicas", countNodes(t.nodes), given), compose.Extension, "nodes")
}

func countNodes(services []*compose.Service) (count int) {
	for _, service := range services {
		count += service.Replicas
	}
	return count
}

// hoist moves the keys of the whole system from a service's x-faultline to the top.
func (t *translation) hoist(service *compose.Service) error {
	_, others := splitKeys(service.Settings)
	for pair := range slices.Chunk(others.Content, 2) {
		key, value := pair[0].Value, pair[1]
		switch earlier := lookUp(t.whole, key); {
		case key == "name":
			service.Role = value.Value
		case key == "setup" && value.Kind == yaml.SequenceNode && !service.Once:
			t.addSteps(service, value)
		case earlier == nil:
			t.whole.Content = append(t.whole.Content, pair...)
		case !sameValue(earlier, value):
			return t.source.With(others).Bad(fmt.Errorf("%q holds for the whole system, and line %d gives it another value; "+
				"give it once, in the %s at the top", key, earlier.Line, compose.Extension), key)
		}
	}
	return nil
}

// addSteps adds a service's set-up steps to the system's. They run on its first node, unless they say otherwise.
func (t *translation) addSteps(service *compose.Service, steps *yaml.Node) {
	first := countNodes(t.nodes[:slices.Index(t.nodes, service)])
	if lookUp(t.whole, "setup") == nil {
		set(t.whole, "setup", &yaml.Node{Kind: yaml.SequenceNode, Line: steps.Line})
	}
	all := lookUp(t.whole, "setup")
	for _, step := range steps.Content {
		if run := step; run.Kind != yaml.MappingNode {
			step = &yaml.Node{Kind: yaml.MappingNode, Line: run.Line}
			set(step, "run", run)
		}
		if lookUp(step, "on") == nil {
			set(step, "on", scalar(plan.NodeName(first), step.Line))
		}
		all.Content = append(all.Content, step)
	}
}

// roleOf returns the keys of a service's role: its own x-faultline, over the one at the top, over what Compose says.
func (t *translation) roleOf(service *compose.Service) (*yaml.Node, error) {
	keys, _ := splitKeys(service.Settings)
	keys.Line = service.Line
	isCaller := slices.Contains(t.callers, service)
	for pair := range slices.Chunk(t.defaults.Content, 2) {
		if lookUp(keys, pair[0].Value) == nil && t.reaches(pair[0].Value, service) {
			keys.Content = append(keys.Content, pair...)
		}
	}
	set(keys, "name", scalar(service.Role, service.Line))
	set(keys, "nodes", scalar(strconv.Itoa(service.Replicas), service.Line))
	if lookUp(keys, "binary") == nil && lookUp(keys, "image") == nil {
		set(keys, "image", scalar(cmp.Or(service.Container.Image, builtImage), service.Line))
	}
	if lookUp(keys, "port") != nil || service.Once || lookUp(t.whole, "protocol") != nil {
		return keys, nil
	}
	switch port := portOf(service, t.usualPort(isCaller)); {
	case port != 0 && (isCaller || t.isOneOfTheServers(service)):
		set(keys, "port", scalar(strconv.Itoa(port), service.Line))
	case isCaller:
		return nil, t.source.With(keys).Bad(fmt.Errorf(`say on which "port" %s takes calls, under %s`, service.Name, compose.Extension))
	}
	return keys, nil
}

// reaches reports whether one of the keys of nodes, standing at the top, holds for a service.
func (t *translation) reaches(key string, service *compose.Service) bool {
	if key == "pull" {
		return lookUp(service.Settings, "binary") == nil && (lookUp(t.defaults, "binary") == nil || !slices.Contains(t.callers, service))
	}
	return slices.Contains(t.callers, service) || (key == "restart" || key == "planned_exits") && !service.Once
}

// validateServices finds the mistakes that only a system made of services can have. It leaves the roles of those
// that run once without nodes.
func (f *systemFile) validateServices() error {
	for i, r := range f.Roles {
		if r.service.Once {
			f.Roles[i].Group.Nodes = 0
		}
		if _, fits := r.argumentsOfService(); !fits {
			return r.place.at("binary").badf(`"binary" takes the place of the image of %s, whose command runs another program; `+
				`give "args" too`, r.service.Name)
		}
		first := f.Roles[slices.IndexFunc(f.Roles, func(other role) bool { return other.Name == r.Name })]
		if first.Group.Port != r.Group.Port || !reflect.DeepEqual(first.Group.Ports, r.Group.Ports) {
			return r.place.badf("%s and %s have the role %s, so they must have the same ports", first.service.Name, r.service.Name, r.Name)
		}
	}
	return nil
}

func lookUp(mapping *yaml.Node, key string) *yaml.Node {
	for pair := range slices.Chunk(mapping.Content, 2) {
		if pair[0].Value == key {
			return pair[1]
		}
	}
	return nil
}

func set(mapping *yaml.Node, key string, value *yaml.Node) {
	mapping.Content = append(mapping.Content, scalar(key, value.Line), value)
}

func scalar(text string, line int) *yaml.Node {
	node := &yaml.Node{Kind: yaml.ScalarNode, Value: text, Line: line}
	if node.ShortTag() == "!!null" {
		node.Tag = "!!str"
	}
	return node
}

func sameValue(a, b *yaml.Node) bool {
	return a.Kind == b.Kind && a.Value == b.Value && slices.EqualFunc(a.Content, b.Content, sameValue)
}
