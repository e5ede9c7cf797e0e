package compose

import (
	"cmp"
	"fmt"
	"maps"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"
	"go.yaml.in/yaml/v3"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/text/names"
	"github.com/faultline-harness/faultline/internal/text/yamlfile"
)

// choices are the keys of x-faultline that this package acts on. Only Ignore and Nodes may also stand at the top.
type choices struct {
	Skip   bool     `yaml:"skip"`
	Once   *bool    `yaml:"once"`
	Role   string   `yaml:"role"`
	Ignore []string `yaml:"ignore"`
	Nodes  *int     `yaml:"nodes"`

	// data lists the folders that x-faultline names as the service's data.
	data []string
}

// readSettings finds the services, and the x-faultline of each and of the whole.
func (r *reader) readSettings(document, services mapping) (err error) {
	r.checkSpelling(document)
	for _, file := range r.included[1:] {
		if file.Has(Extension) {
			r.notef("the %s at the top of %s is not read, as that file is only included", Extension, filepath.Base(file.Name))
		}
	}
	var common choices
	if r.Settings, common, err = r.splitSettings(document[Extension], Extension); err != nil {
		return err
	}
	if common.Skip || common.Once != nil || common.Role != "" {
		return exit.Badf(`%s: "skip", "once" and "role" belong in the %s of a service`, r.where(Extension), Extension)
	}
	r.Nodes = *cmp.Or(common.Nodes, new(0))
	var order []string
	for _, file := range r.included {
		order = append(order, file.Keys("services")...)
	}
	byOrder := func(a, b string) int {
		return cmp.Or(slices.Index(order, a)-slices.Index(order, b), strings.Compare(a, b))
	}
	for _, name := range slices.SortedFunc(maps.Keys(services), byOrder) {
		keys, _ := services[name].(mapping)
		r.checkSpelling(keys, "services", name)
		settings, own, err := r.splitSettings(keys[Extension], "services", name, Extension)
		if err != nil {
			return err
		}
		own.Ignore = append(own.Ignore, common.Ignore...)
		if own.data == nil {
			own.data = common.data
		}
		r.choices[name] = own
		r.Services = append(r.Services, &Service{
			Name: name, Line: r.mainLine("services", name), Settings: settings, Role: cmp.Or(own.Role, name),
			IgnoresHealth: slices.Contains(own.Ignore, "healthcheck"),
		})
	}
	return nil
}

// checkSpelling refuses a key that is nearly x-faultline, which Compose would take for somebody else's.
func (r *reader) checkSpelling(keys mapping, path ...string) {
	for key := range keys {
		if key != Extension && levenshtein.ComputeDistance(strings.ToLower(key), Extension) <= 2 {
			r.refuse(r.where(append(path, key)...), "%q is not read; did you mean %q?", key, Extension)
		}
	}
}

// mainLine returns the line of the main file that gives, or brings in, what is at a path.
func (r *reader) mainLine(path ...string) int {
	if len(path) > 1 && path[0] == "services" && !r.main.Has(path[:2]...) {
		return r.main.Line("include")
	}
	return r.main.Line(path...)
}

// splitSettings parts the x-faultline at a path into the keys of a system file, and the others.
func (r *reader) splitSettings(value any, path ...string) (*yaml.Node, choices, error) {
	var own choices
	all := &yaml.Node{Kind: yaml.MappingNode, Line: r.mainLine(path...)}
	if value != nil {
		all = r.asNode(value, path)
	}
	if all.Kind != yaml.MappingNode {
		return nil, own, exit.Badf(`%s: %s must be "key: value" lines`, r.where(path...), Extension)
	}
	ofChoices, rest := *all, *all
	ofChoices.Content, rest.Content = nil, nil
	for pair := range slices.Chunk(all.Content, 2) {
		if _, isChoice := yamlfile.Keys(reflect.TypeFor[choices]())[pair[0].Value]; isChoice {
			ofChoices.Content = append(ofChoices.Content, pair...)
		} else {
			rest.Content = append(rest.Content, pair...)
		}
	}
	if err := yamlfile.Fill(r.main.With(&ofChoices), 0, &own); err != nil {
		return nil, own, err
	}
	if own.Nodes != nil && *own.Nodes < 1 {
		return nil, own, exit.Badf(`%s: nodes must be 1 or more; to leave a service out, give it "skip: true"`,
			r.where(append(path, "nodes")...))
	}
	known := serviceKeys()
	for _, key := range own.Ignore {
		if near, _ := names.Nearest(key, known); !slices.Contains(known, key) {
			return nil, own, exit.Badf("%s: a service has no key %q to ignore; did you mean %q?",
				r.where(append(path, "ignore")...), key, cmp.Or(near, "privileged"))
		}
	}
	own.data = r.main.With(&rest).Texts("data")
	return &rest, own, nil
}

// asNode turns a value that the library has merged and interpolated back into YAML, with the lines that it has at
// a path of the main file.
func (r *reader) asNode(value any, path []string) *yaml.Node {
	node := &yaml.Node{Line: r.mainLine(path...)}
	written := r.main.Node(path...)
	switch value := value.(type) {
	case mapping:
		node.Kind = yaml.MappingNode
		for _, key := range slices.Sorted(maps.Keys(value)) {
			below := append(slices.Clip(path), key)
			name := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: key, Line: r.mainLine(below...)}
			node.Content = append(node.Content, name, r.asNode(value[key], below))
		}
	case []any:
		node.Kind = yaml.SequenceNode
		for i, item := range value {
			node.Content = append(node.Content, r.asNode(item, append(slices.Clip(path), strconv.Itoa(i))))
		}
	case nil:
		node.Kind, node.Tag = yaml.ScalarNode, "!!null"
	case string:
		// Without a tag it can be read as a number, as "${PORT}" must.
		node.Kind, node.Value = yaml.ScalarNode, value
		if node.ShortTag() == "!!null" {
			node.Tag = "!!str"
		}
		if written != nil && written.Style&yaml.LiteralStyle != 0 {
			node.Style = written.Style
		}
	default:
		// The library has made 384 of the mode 0600, and 1.1 of the version 1.10.
		node.Kind, node.Value = yaml.ScalarNode, fmt.Sprint(value)
		var same any
		if written != nil && written.Decode(&same) == nil && fmt.Sprint(same) == node.Value {
			node.Value = written.Value
		}
	}
	return node
}
