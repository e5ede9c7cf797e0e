package systems

import (
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/faultline-harness/faultline/internal/text/yamlfile"
	"github.com/faultline-harness/faultline/nodes/pack"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/systems/internal/compose"
)

// fileFormat is the newest version of system files that this release reads.
const fileFormat = 3

// A systemFile is a system as its YAML file gives it. A test holds
// systems/schema.json to these types.
type systemFile struct {
	Format      int    `yaml:"format"`
	Name        string `yaml:"name"`
	Description string `yaml:"description"`
	Protocol    string `yaml:"protocol"`
	// Everyone describes the nodes of a system that has no Roles.
	Everyone group           `yaml:",inline"`
	Roles    []role          `yaml:"roles"`
	Setup    []setupStep     `yaml:"setup"`
	Client   clientSection   `yaml:"client"`
	Leader   *probe          `yaml:"leader"`
	Members  *membersSection `yaml:"members"`

	Clients  int           `yaml:"clients"`
	Hold     plan.Duration `yaml:"hold"`
	Timeout  plan.Duration `yaml:"timeout"`
	Recovery plan.Duration `yaml:"recovery"`
	Promises promises      `yaml:",inline"`

	// Public lists the variables whose values a run keeps, and the paths that it copies though they are ignored.
	Public []string `yaml:"public"`

	source *yamlfile.File
	folder folder
	// project is set if the file is a Compose file, and record too if a run has kept it.
	project *compose.Project
	record  *compose.Record
}

// A group is nodes that start alike.
type group struct {
	Nodes   int      `yaml:"nodes"`
	Binary  string   `yaml:"binary"`
	Image   string   `yaml:"image"`
	Pull    bool     `yaml:"pull"`
	Install string   `yaml:"install"`
	Version []string `yaml:"version"`
	Pack    []string `yaml:"pack"`

	Args       []string               `yaml:"args"`
	Entrypoint words                  `yaml:"entrypoint"`
	Command    words                  `yaml:"command"`
	Wrapper    []string               `yaml:"wrapper"`
	Env        map[string]string      `yaml:"env"`
	User       string                 `yaml:"user"`
	Workdir    string                 `yaml:"workdir"`
	Files      map[string]fileSection `yaml:"files"`
	Data       dataFolders            `yaml:"data"`

	Port    int            `yaml:"port"`
	Ports   map[string]int `yaml:"ports"`
	Ready   probe          `yaml:"ready"`
	Start   startSection   `yaml:"start"`
	Restart string         `yaml:"restart"`

	PlannedExits []int `yaml:"planned_exits"`

	Faults  []string        `yaml:"faults"`
	Upgrade *upgradeSection `yaml:"upgrade"`
}

type role struct {
	Name  string `yaml:"name"`
	Group group  `yaml:",inline"`

	place place
	// pack is what its image is made of, and copied the content, by path, of each of its files that has a "from".
	pack   pack.Request
	copied map[string]map[string][]byte
	// second is the role after an upgrade, if it has one.
	second *role
	// service is set in a Compose file, where each has a role. A helper takes no calls.
	service  *compose.Service
	isHelper bool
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
