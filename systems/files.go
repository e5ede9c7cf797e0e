package systems

import (
	"cmp"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/faultline-harness/faultline/internal/text/yamlfile"
	"github.com/faultline-harness/faultline/nodes"
)

// A fileSection is one entry of "files".
type fileSection struct {
	Text string `yaml:"text" short:"true" jsonschema:"text"`
	// A file or folder beside this file, which is copied as it is.
	From string `yaml:"from"`
	// The permissions, in octal.
	Mode *fileMode `yaml:"mode"`
	// A user's name or number, with ':group' after it if need be.
	Owner string `yaml:"owner" jsonschema:"oneof_type=string;integer"`
}

// UnmarshalYAML implements yaml.Unmarshaler.
func (s *fileSection) UnmarshalYAML(node *yaml.Node) error {
	type long fileSection
	return yamlfile.DecodeEither(node, &s.Text, (*long)(s))
}

// A fileMode is read as chmod reads it, in octal with or without a leading zero.
type fileMode fs.FileMode

// UnmarshalYAML implements yaml.Unmarshaler.
func (m *fileMode) UnmarshalYAML(node *yaml.Node) error {
	digits := strings.TrimPrefix(node.Value, "0o")
	mode, err := strconv.ParseUint(digits, 8, 9)
	if err != nil || len(digits) < 3 {
		return errors.New(`must be three octal digits, as for chmod, such as "0600"`)
	}
	*m = fileMode(mode)
	return nil
}

func (s fileSection) validate(p place, name string) error {
	switch {
	case !path.IsAbs(name) || path.Clean(name) != name || name == "/":
		return p.badf("%q must be the absolute path of a file in the container, such as /etc/server.conf", name)
	case p.at("text").given() && s.From != "":
		return p.at("from").badf(`give "text" or "from", not both`)
	case (s.Mode != nil || s.Owner != "") && !p.at("text").given() && s.From == "":
		return p.badf(`say what the file holds: "text", a template, or "from", a file beside this one`)
	}
	return p.at("owner").user(s.Owner)
}

// readCopiedFiles reads what the role's files take "from" this machine.
func (f *systemFile) readCopiedFiles(r *role) error {
	r.copied = map[string]map[string][]byte{}
	for _, name := range slices.Sorted(maps.Keys(r.Group.Files)) {
		from := r.Group.Files[name].From
		if from == "" {
			continue
		}
		at := r.place.at("files", name, "from")
		sources, err := f.folder.keepAll(from, source{})
		if err != nil {
			return at.bad(err)
		}
		r.copied[name] = map[string][]byte{}
		for below, file := range sources {
			if r.copied[name][path.Join(name, below)], err = os.ReadFile(file); err != nil {
				return at.bad(err)
			}
		}
	}
	return nil
}

// files fills in the role's files for one node.
func (r *role) files(self *member) (files []nodes.File, err error) {
	for _, name := range slices.Sorted(maps.Keys(r.Group.Files)) {
		section, contents := r.Group.Files[name], r.copied[name]
		if section.From == "" {
			text, err := self.renderWhole(section.Text)
			if err != nil {
				return nil, r.place.at("files", name).orShort("text").badTemplate(err)
			}
			contents = map[string][]byte{name: []byte(text)}
		}
		mode := fs.FileMode(*cmp.Or(section.Mode, new(fileMode(nodes.DefaultMode))))
		owner := section.Owner
		if owner == "" && section.Mode != nil {
			owner = cmp.Or(r.Group.User, nodes.ContainerUser) // or a mode such as 0600 would lock the node out
		}
		for _, name := range slices.Sorted(maps.Keys(contents)) {
			files = append(files, nodes.File{Path: name, Content: contents[name], Mode: mode, Owner: owner})
		}
	}
	return files, nil
}
