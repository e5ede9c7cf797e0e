package systems

import (
	"cmp"
	"context"
	"io"
	"net"
	"slices"
	"strconv"

	"github.com/faultline-harness/faultline/internal/text/names"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/workloads"
)

// A digestSection says how a node is asked for a position and a hash of its own state.
type digestSection struct {
	// A path whose GET gives the position and the hash: as two words, or as JSON.
	HTTP string `yaml:"http" jsonschema:"pattern=^/"`
	// The TCP port to ask, if it is not the one on which the node is called.
	Port int `yaml:"port" jsonschema:"minimum=1,maximum=65535"`
	// Templates for a command that prints them, in the node's container.
	Command []string `yaml:"command" jsonschema:"text,minItems=1"`
	// Only nodes of this role are asked.
	Role string `yaml:"role"`
}

func (f *systemFile) validateDigest() error {
	d, at := f.Digest, f.at("digest")
	switch {
	case !at.given():
		return nil
	case d == nil || d.HTTP == "" && len(d.Command) == 0:
		return at.badf(`say how a node gives its position and hash: "http", a path such as /digest, or a "command"`)
	case len(d.Command) > 0 && (d.HTTP != "" || d.Port != 0):
		return at.at("command").badf(`"command" goes with neither "http" nor "port"`)
	case len(d.Command) > 0 && d.Command[0] == "":
		return at.at("command").badf("the program's name is empty")
	case d.Role != "" && !slices.Contains(f.roleNames(), d.Role):
		return at.at("role").bad(names.Unknown("role", d.Role, f.roleNames()))
	}
	for i := range f.Roles {
		if r := &f.Roles[i]; d.asks(r) && d.HTTP != "" && cmp.Or(d.Port, r.Group.Port) == 0 {
			return at.badf(`%s has no "port", so give the digest one`, r.Name)
		}
	}
	return probe{HTTP: d.HTTP, Port: d.Port}.validate(at)
}

// asks reports whether the nodes of a role are asked. A nil section asks none.
func (d *digestSection) asks(r *role) bool {
	return d != nil && (d.Role == "" && !r.isHelper || d.Role != "" && d.Role == r.Name)
}

// packDigest adds the digest's program to the image of a role that runs it.
func (f *systemFile) packDigest(r *role) error {
	if !f.Digest.asks(r) {
		return nil
	}
	return f.packCommand(r, f.Digest.Command, f.at("digest", "command"))
}

// describeDigest gives the subject its digest, and tries the templates.
func (f *systemFile) describeDigest(layout []*role, s *Subject) error {
	if f.Digest == nil {
		return nil
	}
	s.Digest = &Digest{f.Digest, layout, f.at("digest"), &f.polls}
	all := madeUpNodes(s)
	for node, r := range layout {
		if f.Digest.asks(r) {
			if _, err := s.Digest.command(node, all); err != nil {
				return err
			}
		}
	}
	return nil
}

// A Digest is a system file's way to ask its nodes for their digests.
type Digest struct {
	section *digestSection
	layout  []*role
	at      place
	polls   *getter
}

// Of returns the digester of a target, or nil if its role has none. Run runs a command in that node's container.
func (d *Digest) Of(target workloads.Target, run Runner) workloads.Digester {
	node := slices.Index(target.Nodes, target.Node)
	if !d.section.asks(d.layout[node]) {
		return nil
	}
	if d.section.HTTP != "" {
		address := net.JoinHostPort(target.Node.Host, strconv.Itoa(cmp.Or(d.section.Port, d.layout[node].Group.Port)))
		return printedDigest(func(ctx context.Context) (string, error) { return d.get(ctx, target, address) })
	}
	return printedDigest(func(ctx context.Context) (string, error) {
		command, err := d.command(node, target.Nodes)
		if err != nil {
			return "", err
		}
		return run(ctx, command)
	})
}

func (d *Digest) command(node int, all []workloads.Node) ([]string, error) {
	command, err := members(d.layout, all, nodes.Life{})[node].renderList(d.section.Command, d.at.at("command"))
	return d.layout[node].asPacked(command), err
}

// A printedDigest returns a digest as text.
type printedDigest func(context.Context) (string, error)

func (printed printedDigest) Digest(ctx context.Context) (workloads.Digest, error) {
	text, err := printed(ctx)
	if err != nil {
		return workloads.Digest{}, err
	}
	return parseDigest(text)
}

func (d *Digest) get(ctx context.Context, target workloads.Target, address string) (string, error) {
	var body []byte
	err := d.polls.get(ctx, target, address, d.section.HTTP, func(answer io.Reader) (err error) {
		body, err = io.ReadAll(answer)
		return err
	})
	return string(body), err
}
