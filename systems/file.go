package systems

import (
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/faultline-harness/faultline/internal/text/yamlfile"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/systems/internal/compose"
)

// fileFormat is the newest version of system files that this release reads.
const fileFormat = 3

// A systemFile is a system as its YAML file gives it. "make docs" writes schema.json
// from these types: from the comments of their fields, and from their tags.
type systemFile struct {
	// The version of this kind of file.
	Format int    `yaml:"format"`
	Name   string `yaml:"name" jsonschema:"pattern=^[A-Za-z0-9][A-Za-z0-9_.-]{0\\,62}$"`
	// One line on the system.
	Description string `yaml:"description"`
	// The nodes speak this protocol on their standard input and output, and need no port or client.
	Protocol string `yaml:"protocol" jsonschema:"enum=maelstrom"`
	// Everyone describes the nodes of a system that has no Roles.
	Everyone group `yaml:",inline"`
	// Groups of nodes that start differently, in the order n1, n2 and so on.
	Roles []role `yaml:"roles" jsonschema:"minItems=1"`
	// Commands that run once, in order, when all nodes are up.
	Setup []setupStep `yaml:"setup"`
	// How calls reach the system. Leave out builtin, http and program if a Go test brings the client.
	Client clientSection `yaml:"client"`
	// A question to a node, whose yes means that it leads.
	Leader *probe `yaml:"leader"`
	// The commands of the fault member. Each runs in the container of a node that stays, which templates call .Via.
	Members *membersSection `yaml:"members"`
	// How a node gives a position and a hash of its state, for the check agreement.
	Digest *digestSection `yaml:"digest"`
	// Regular expressions for log lines, by name. Any step of a plan can wait for one, and some drawn faults do.
	Events map[string]string `yaml:"events"`
	// Kinds of fault of the system's own, by name. They are among its default faults.
	Actions map[string]actionSection `yaml:"actions"`
	// Settings whose value the seed draws for each run, and which templates see as .Knobs.NAME. The first value is the usual one.
	Knobs map[string][]string `yaml:"knobs"`

	// How many rounds of calls are in flight at once. Without it, the warm-up finds what the system takes.
	Clients int `yaml:"clients" jsonschema:"minimum=1,maximum=10000"`
	// How long a fault typically lasts. It should outlast an election.
	Hold plan.Duration `yaml:"hold" jsonschema:"default=4s"`
	// How long a call may take before its outcome counts as unknown.
	Timeout plan.Duration `yaml:"timeout" jsonschema:"default=1s"`
	// How long the system may take to answer once every fault is healed.
	Recovery plan.Duration `yaml:"recovery" jsonschema:"default=30s"`
	Promises promises      `yaml:",inline"`

	FatalKeys fatalKeys `yaml:",inline"`

	// The variables whose values a run may keep and show, and the paths, starting with ./, that it copies though an ignore
	// file excludes them.
	Public []string `yaml:"public"`

	source *yamlfile.File
	folder folder
	// programs are the Go packages of its roles.
	programs []*goProgram
	// polls asks for the leader and for digests.
	polls getter
	// project is set if the file is a Compose file, and record too if a run has kept it.
	project *compose.Project
	record  *compose.Record
}

// A group is nodes that start alike.
type group struct {
	// How many nodes there are.
	Nodes int `yaml:"nodes" jsonschema:"minimum=1,maximum=32,default=3"`
	// A Linux program or a script to pack with its libraries: a name on PATH, or a path such as ./server.
	Binary string `yaml:"binary"`
	// In place of binary: a main package in Go, by its folder, such as ./cmd/server, or its import path. The harness builds it.
	Go string `yaml:"go"`
	// A local Docker image.
	Image string `yaml:"image"`
	// Pull the image if it is absent.
	Pull bool `yaml:"pull"`
	// How to get the binary; shown when it is missing.
	Install string `yaml:"install"`
	// Arguments that make the binary print its version, in a container.
	Version []string `yaml:"version" jsonschema:"text"`
	// More programs, files, folders and Debian packages (deb:NAME) for the binary's image. An item that begins with ! leaves out what it matches.
	Pack []string `yaml:"pack"`

	// Templates for the binary's arguments, or for an image's whole command. No shell is involved.
	Args []string `yaml:"args" jsonschema:"text"`
	// Replaces the image's entrypoint, and drops its command.
	Entrypoint words `yaml:"entrypoint"`
	// Replaces the image's command, which follows its entrypoint.
	Command words `yaml:"command"`
	// A command that goes in front of the node's own, at every start.
	Wrapper []string `yaml:"wrapper" jsonschema:"text"`
	// Templates for environment variables.
	Env map[string]string `yaml:"env"`
	// A user's name or number, with ':group' after it if need be.
	User string `yaml:"user" jsonschema:"oneof_type=string;integer"`
	// A template for the working folder in the container.
	Workdir string `yaml:"workdir"`
	// Templates for files, by absolute path in the container.
	Files map[string]fileSection `yaml:"files"`
	// The folder that outlives a crash, and that a power cut acts on, or a list of them.
	Data dataFolders `yaml:"data"`

	// The TCP port on which the node is called.
	Port int `yaml:"port" jsonschema:"minimum=1,maximum=65535"`
	// Further ports, by name.
	Ports map[string]int `yaml:"ports"`
	// A question to a node, whose yes means that it is up, with or without a quorum.
	Ready probe `yaml:"ready"`
	// What is special about the nodes' first start.
	Start startSection `yaml:"start"`
	// When a node that ends by itself is started again.
	Restart string `yaml:"restart" jsonschema:"enum=never,enum=no,enum=on-failure,enum=always,default=never"`

	// The exit statuses, beside 0, with which a node ends on purpose.
	PlannedExits []int `yaml:"planned_exits" jsonschema:"minimum=0,maximum=255"`

	// The kinds of fault that may strike these nodes; every kind if it is left out.
	Faults []string `yaml:"faults"`
	// The second version, on which the fault upgrade restarts these nodes.
	Upgrade *upgradeSection `yaml:"upgrade"`
}

type role struct {
	Name  string `yaml:"name" jsonschema:"required,pattern=^[A-Za-z0-9][A-Za-z0-9_.-]{0\\,62}$"`
	Group group  `yaml:",inline"`

	place place
	// pack is what its image is made of, and copied the content, by path, of each of its files that has a "from".
	pack   nodes.Packing
	copied map[string]map[string][]byte
	// second is the role after an upgrade, if it has one.
	second *role
	// service is set in a Compose file, where each has a role. A helper takes no calls.
	service  *compose.Service
	isHelper bool
	// knobs are those of the run.
	knobs plan.Knobs
}

// A place is a spot in a system file, at which to report a mistake.
type place struct {
	source *yamlfile.File
	path   []string
}

func (p place) at(keys ...string) place { return place{p.source, slices.Concat(p.path, keys)} }

func (p place) item(index int) place { return p.at(strconv.Itoa(index)) }

// orShort is at, unless what is here is written in short, as the value of that key alone.
func (p place) orShort(key string) place {
	if p.at(key).given() {
		return p.at(key)
	}
	return p
}

func (p place) given() bool { return p.source.Has(p.path...) }

func (p place) bad(err error) error { return p.source.Bad(err, p.path...) }

func (f *systemFile) at(keys ...string) place { return place{f.source, keys} }

func readFile(path string) (*systemFile, error) {
	source, err := yamlfile.Open(path)
	switch {
	case err != nil:
		return nil, err
	case compose.Is(source):
		return readCompose(source, nil)
	case source.Has(recordKey):
		return readKeptCompose(source)
	}
	f := &systemFile{source: source}
	if err := yamlfile.Fill(source, fileFormat, f); err != nil {
		return nil, err
	}
	if err := f.folder.open(path); err != nil {
		return nil, err
	}
	return f, f.validate()
}

func readShipped(name string) (*systemFile, error) {
	data, err := Files.ReadFile(name + ".yaml")
	if err != nil {
		return nil, err
	}
	f := new(systemFile)
	if f.source, err = yamlfile.Decode("systems/"+name+".yaml", data, fileFormat, f); err != nil {
		return nil, err
	}
	return f, f.validate()
}

func (f *systemFile) shipped() bool { return f.folder.path == "" }

func (f *systemFile) name() string {
	if f.Name != "" {
		return f.Name
	}
	base := filepath.Base(f.source.Name)
	return strings.TrimSuffix(base, filepath.Ext(base))
}
