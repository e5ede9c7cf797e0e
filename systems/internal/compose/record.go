package compose

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/compose-spec/compose-go/v2/loader"
	"github.com/compose-spec/compose-go/v2/template"
	"go.yaml.in/yaml/v3"

	"github.com/faultline-harness/faultline/internal/text/mask"
)

const dotEnv = ".env"

// A Record is what a run has kept of a project beside its files, so that it is read in the same way elsewhere.
type Record struct {
	// File is the path of the main file, from where the record is.
	File string `yaml:"file"`
	// Project is the project's name, unless its file or a variable gives one.
	Project     string     `yaml:"project"`
	Environment []Variable `yaml:"environment,omitempty"`

	// Format 2 has these in place of Environment. Elsewhere maps each path that was not copied, from the main file's
	// folder, to where it was.
	Variables map[string]string `yaml:"variables,omitempty"`
	Withheld  []string          `yaml:"withheld,omitempty"`
	Elsewhere map[string]string `yaml:"elsewhere,omitempty"`
}

// A Variable is a value that a project took from the environment or an env file.
type Variable struct {
	Name string `yaml:"name"`
	// File is the env file that gave it, if one did: absolute, or from the main file's folder.
	File string `yaml:"file,omitempty"`
	// Service is set if it is from that service's "env_file". Included says that only the files which are included with
	// File see it. Any other is the whole project's.
	Service  string `yaml:"service,omitempty"`
	Included bool   `yaml:"included,omitempty"`
	// Export is the name under which a replay looks for it, if Name has several values.
	Export string `yaml:"export,omitempty"`
	// Value is nil in a record, unless the variable is public.
	Value *string `yaml:"value,omitempty"`
}

// Exported returns the name under which a replay looks for the variable.
func (v Variable) Exported() string { return cmp.Or(v.Export, v.Name) }

var notInName = regexp.MustCompile(`\W+`)

// qualified returns a name that tells the variable from those of other services and files.
func (v Variable) qualified() string {
	owner := strings.TrimLeft(notInName.ReplaceAllString(cmp.Or(v.Service, v.File), "_"), "_")
	if owner == "" || owner[0] <= '9' {
		owner = "_" + owner
	}
	return strings.ToUpper(owner) + "__" + notInName.ReplaceAllString(v.Name, "_")
}

// Kept returns the project's variables as a run keeps them: without a value, unless their name is public.
func (p *Project) Kept(public []string) []Variable {
	kept := slices.Clone(p.variables)
	for i, v := range kept {
		if !slices.Contains(public, v.Name) {
			kept[i].Value = nil
		}
	}
	return kept
}

// Values returns every value that the project took from the environment or an env file.
func (p *Project) Values() (values []mask.Value) {
	for _, v := range p.variables {
		values = append(values, mask.Value{Name: v.Name, Text: *v.Value})
	}
	return append(values, p.unused...)
}

// Withholds reports whether a name is made of a value that is not public, and is long enough to be a secret.
func (p *Project) Withholds(name string, public []string) bool {
	return slices.ContainsFunc(p.variables, func(v Variable) bool {
		text := loader.NormalizeProjectName(*v.Value)
		return len(text) >= mask.MinLength && strings.Contains(loader.NormalizeProjectName(name), text) && !slices.Contains(public, v.Name)
	})
}

// An includedEnv is a file that gives an included project its variables.
type includedEnv struct {
	path string
	// named says that an "env_file" names it, so that it must exist.
	named  bool
	values map[string]string
}

// readIncludedEnvs reads those files once more, since the library does not tell what it found in them.
func (r *reader) readIncludedEnvs() {
	earlier := map[string]string{}
	lookUp := func(name string) (string, bool) {
		if value, isSet := r.variables.use(name); isSet {
			return value, true
		}
		value, isSet := earlier[name]
		return value, isSet
	}
	for _, file := range r.envFiles {
		file.values, _ = readEnvFile(file.path, "", lookUp) // the library has complained of a bad one
		maps.Copy(earlier, file.values)
		if !r.replay.hasEnvironment() {
			r.unused = append(r.unused, asValues(file.values)...)
		}
		maps.DeleteFunc(file.values, func(name, _ string) bool {
			_, isOverridden := r.variables.values[name]
			return isOverridden
		})
	}
}

// findBareNames notes the names that stand without a value below a node, as those do whose value is passed through.
func (r *reader) findBareNames(node *yaml.Node) {
	if node == nil {
		return
	}
	for i, item := range node.Content {
		isBareKey := node.Kind == yaml.MappingNode && i%2 == 0 && node.Content[i+1].ShortTag() == "!!null"
		if isBareKey || node.Kind == yaml.SequenceNode && item.Kind == yaml.ScalarNode && !strings.Contains(item.Value, "=") {
			r.bare[r.expandQuietly(item.Value)] = true
		}
		r.findBareNames(item)
	}
}

// expandQuietly fills in variables, and takes no note of them.
func (r *reader) expandQuietly(text string) string {
	expanded, _ := template.SubstituteWithOptions(text, r.variables.peek, template.WithoutLogging) // the library meets the same error
	return expanded
}

// listVariables completes the project's variables, of which it has so far those of its services' env files.
func (r *reader) listVariables() {
	v := r.variables
	var common []Variable
	for _, name := range slices.Sorted(maps.Keys(v.used)) {
		if value, isSet := v.values[name]; isSet && name != "PWD" {
			common = append(common, Variable{Name: name, File: v.files[name], Value: &value})
		}
		for _, file := range r.envFiles {
			value, isSet := file.values[name]
			if !isSet {
				continue
			}
			// One on which all parts of the project agree can be given to the whole.
			differs := slices.ContainsFunc(r.envFiles, func(other *includedEnv) bool {
				text, isSet := other.values[name]
				return isSet && text != value
			})
			common = append(common, Variable{Name: name, File: r.relative(file.path), Included: differs || v.absent[name], Value: &value})
		}
	}
	r.Project.variables = slices.Concat(common, r.Project.variables)
	chooseExports(r.Project.variables)
}

// chooseExports gives a name of its own to each variable that one exported value could not serve.
func chooseExports(all []Variable) {
	isCommon := func(v Variable) bool { return v.Service == "" && !v.Included }
	for i, v := range all {
		agrees := func(other Variable) bool { return other.Name == v.Name && *other.Value == *v.Value }
		if slices.ContainsFunc(all, func(other Variable) bool { return isCommon(other) && agrees(other) }) {
			continue
		}
		// An env file may set HOME or PATH, which mean something else in a shell.
		outer, isSet := os.LookupEnv(v.Name)
		if isSet && outer != *v.Value || slices.ContainsFunc(all, func(other Variable) bool { return other.Name == v.Name && !agrees(other) }) {
			all[i].Export = v.qualified()
		}
	}
}

// writeStubs makes what must stand in for the env files of included projects, which the library reads by itself.
func (r *reader) writeStubs() {
	r.Stubs = map[string][]byte{}
	for _, file := range r.envFiles {
		var lines string
		for _, v := range r.Project.variables {
			if v.Included && v.File == r.relative(file.path) {
				lines += fmt.Sprintf("%s=\"${%s}\"\n", v.Name, v.qualified())
			}
		}
		if lines != "" || file.named {
			r.Stubs[file.path] = []byte("# This stands in for an env file, of which a run keeps no value.\n" + lines)
		}
	}
}

func (r *reader) relative(path string) string {
	relative, _ := filepath.Rel(r.dir, path) // both are absolute
	return filepath.ToSlash(relative)
}
