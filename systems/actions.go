package systems

import (
	"cmp"
	"errors"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/faultline-harness/faultline/internal/text/names"
	"github.com/faultline-harness/faultline/internal/text/yamlfile"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
)

// An actionSection is a kind of fault that the system's file defines.
type actionSection struct {
	Do request `yaml:",inline"`
	// What ends it, when its step ends: a command, a path to POST to, or the keys of a request.
	Undo *undoSection `yaml:"undo"`
	// The nodes that it strikes.
	At string `yaml:"at" jsonschema:"enum=one,enum=leader,enum=follower,enum=all,default=one"`
	// It strikes only nodes of this role.
	Role string `yaml:"role"`
	// It is left out on fewer nodes than this.
	MinNodes int `yaml:"min_nodes" jsonschema:"minimum=1,maximum=32"`
	// How long it may take.
	Timeout plan.Duration `yaml:"timeout" jsonschema:"default=10s"`
}

// A request asks a node to do something, in one of four ways.
type request struct {
	// A template for a path. The answer must have a status of 2xx.
	HTTP   string `yaml:"http" jsonschema:"pattern=^/"`
	Method string `yaml:"method" jsonschema:"pattern=^[A-Z]+$,default=POST"`
	// A template for the body of the HTTP request.
	Body string `yaml:"body"`
	// Templates for its headers.
	Headers map[string]string `yaml:"headers"`
	// Templates for a command, which must exit with 0 in the node's container.
	Command []string `yaml:"command" jsonschema:"text,minItems=1"`
	// A template for text to send over TCP.
	Send string `yaml:"send" jsonschema:"text"`
	// An action of the built-in client.
	Builtin string `yaml:"builtin"`
	// The TCP port for http or send, if it is not the one on which the node is called.
	Port int `yaml:"port" jsonschema:"minimum=1,maximum=65535"`
	// Text that the answer, or the command's output, must have.
	Expect string `yaml:"expect" jsonschema:"text"`
}

// An undoSection is a request, which may be written as its command or its path alone.
type undoSection struct {
	request request
}

// UnmarshalYAML implements yaml.Unmarshaler.
func (u *undoSection) UnmarshalYAML(node *yaml.Node) error {
	if node.Kind == yaml.ScalarNode {
		if !strings.HasPrefix(node.Value, "/") {
			return errors.New("must be a command in [brackets], a path such as /resume, or the keys of a request")
		}
		return node.Decode(&u.request.HTTP)
	}
	return yamlfile.DecodeEither(node, &u.request.Command, &u.request)
}

func (f *systemFile) actionNames() []string { return slices.Sorted(maps.Keys(f.Actions)) }

func (f *systemFile) validateActions() error {
	for _, name := range f.actionNames() {
		a, at := f.Actions[name], f.at("actions", name)
		switch {
		case a.At != "" && !slices.Contains(nemesis.Aims(), a.At):
			return at.at("at").bad(names.Unknown("aim", a.At, nemesis.Aims()))
		case a.Role != "" && !slices.Contains(f.roleNames(), a.Role):
			return at.at("role").bad(names.Unknown("role", a.Role, slices.Compact(f.roleNames())))
		}
		err := cmp.Or(f.validateRequest(a.Do, at), at.at("min_nodes").within(a.MinNodes, maxNodes), at.at("timeout").withinTime(a.Timeout))
		if err == nil && a.Undo != nil {
			err = cmp.Or(at.at("undo").onlyKeysOfRequest(), f.validateRequest(a.Undo.request, at.at("undo")))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (p place) onlyKeysOfRequest() error {
	known := slices.Sorted(maps.Keys(yamlfile.Keys(requestType)))
	for _, key := range p.source.Keys(p.path...) {
		if key != "<<" && !slices.Contains(known, key) {
			return p.at(key).bad(names.Unknown("key", key, known))
		}
	}
	return nil
}

var httpMethod = regexp.MustCompile(`^[A-Z]*$`)

func (f *systemFile) validateRequest(r request, at place) error {
	ways := slices.DeleteFunc([]bool{r.HTTP != "", len(r.Command) > 0, r.Send != "", r.Builtin != ""}, func(given bool) bool { return !given })
	_, malformed := url.ParseRequestURI(r.HTTP)
	builtin, hasBuiltin := lookUpClient(f.Client.Builtin)
	switch {
	case len(ways) != 1:
		return at.badf(`give exactly one of "http", "command", "send" and "builtin"`)
	case r.HTTP != "" && (!strings.HasPrefix(r.HTTP, "/") || malformed != nil && !strings.Contains(r.HTTP, "{{")):
		return at.at("http").badf("http must be a path, such as /compact, not %q", r.HTTP)
	case r.HTTP == "" && (r.Method != "" || r.Body != "" || len(r.Headers) > 0):
		return at.badf(`"method", "body" and "headers" go only with "http"`)
	case !httpMethod.MatchString(r.Method):
		return at.at("method").badf("method must be a word in capitals, such as PUT, not %q", r.Method)
	case r.Port != 0 && r.HTTP == "" && r.Send == "":
		return at.at("port").badf(`"port" goes only with "http" or "send"`)
	case r.Send != "" && r.Expect == "":
		return at.at("send").badf(`"send" needs "expect", the text that shows its success`)
	case r.Builtin != "" && r.Expect != "":
		return at.at("expect").badf(`"builtin" knows by itself whether it succeeded; leave out "expect"`)
	case r.Builtin != "" && !hasBuiltin:
		return at.at("builtin").badf(`"builtin" names an action of a built-in client, and this system has none; use "http" or "command"`)
	case r.Builtin != "" && !slices.Contains(builtin.Actions(), r.Builtin):
		return at.at("builtin").bad(names.Unknown("action of the "+f.Client.Builtin+" client", r.Builtin, builtin.Actions()))
	}
	return at.at("port").within(r.Port, maxPort)
}

// reaches reports whether an action is meant for a role. Without a role of its own, it is not meant for the helpers
// of a Compose file.
func (a actionSection) reaches(r *role) bool { return a.Role == r.Name || a.Role == "" && !r.isHelper }

// packActions adds the programs of the actions that run in a role's nodes.
func (f *systemFile) packActions(r *role) (err error) {
	for _, name := range f.actionNames() {
		a, at := f.Actions[name], f.at("actions", name)
		if !a.reaches(r) {
			continue
		}
		err = cmp.Or(err, f.packCommand(r, a.Do.Command, at.at("command")))
		if a.Undo != nil {
			err = cmp.Or(err, f.packCommand(r, a.Undo.request.Command, at.at("undo")))
		}
	}
	return err
}

// withActions returns kinds with the file's actions among them.
func (f *systemFile) withActions(kinds nemesis.Kinds, layout []*role) (_ nemesis.Kinds, err error) {
	for _, name := range f.actionNames() {
		a, at := f.Actions[name], f.at("actions", name)
		do := boundRequest{a.Do, f, layout, at}
		action := nemesis.Action{
			Name: plan.Fault(name), At: a.At, Do: do.carryOut, Needs: do.needs, Timeout: a.Timeout.Std(), LeastNodes: a.MinNodes,
		}
		if a.Undo != nil {
			undo := boundRequest{a.Undo.request, f, layout, at.at("undo")}
			action.Undo = undo.carryOut
			action.Needs = func(c nemesis.Cluster) error { return cmp.Or(do.needs(c), undo.needs(c)) }
		}
		if kinds, err = kinds.With(action.Kind()); err != nil {
			return kinds, at.bad(err)
		}
	}
	return kinds, nil
}

// describeActions spares the nodes for which an action is not meant, and tries its templates on the others.
func (f *systemFile) describeActions(layout []*role, s *Subject) error {
	all := madeUpNodes(s)
	for _, name := range f.actionNames() {
		a, at, fault := f.Actions[name], f.at("actions", name), plan.Fault(name)
		for i, r := range layout {
			if !a.reaches(r) {
				if !slices.Contains(s.Spared[fault], plan.NodeName(i)) {
					s.Spared[fault] = append(s.Spared[fault], plan.NodeName(i))
				}
				continue
			}
			_, err := boundRequest{a.Do, f, layout, at}.render(all, i)
			if err == nil && a.Undo != nil {
				_, err = boundRequest{a.Undo.request, f, layout, at.at("undo")}.render(all, i)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}
