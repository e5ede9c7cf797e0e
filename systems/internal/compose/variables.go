package compose

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/compose-spec/compose-go/v2/template"
)

// variables are the values that a project can use, and which of them it does.
type variables struct {
	values map[string]string
	// files names the env file of each value that came from one.
	files map[string]string
	used  map[string]bool
	// absent marks those that some part of the project found not to be set.
	absent map[string]bool
	// unset lists the variables that were used without a value or a default.
	unset []string
}

// newVariables has only $PWD. In a shell that is mostly the project's folder. Here it always is, so that the project can move.
func newVariables(dir string) *variables {
	return &variables{values: map[string]string{"PWD": dir}, files: map[string]string{}, used: map[string]bool{}, absent: map[string]bool{}}
}

// readEnvironment takes the environment over .env, as Compose does.
func (v *variables) readEnvironment(dir string) error {
	for _, entry := range os.Environ() {
		if name, value, _ := strings.Cut(entry, "="); name != "PWD" {
			v.values[name] = value
		}
	}
	path := filepath.Join(dir, dotEnv)
	if info, err := os.Stat(path); err != nil || info.IsDir() { // a Python environment may have that name
		return nil //nolint:nilerr // the file is optional
	}
	defaults, err := readEnvFile(path, "", v.use)
	for name := range defaults {
		if _, isSet := v.values[name]; !isSet {
			v.files[name] = dotEnv
		}
	}
	maps.Copy(defaults, v.values)
	v.values = defaults
	return err
}

func (v *variables) peek(name string) (string, bool) {
	value, isSet := v.values[name]
	return value, isSet
}

func (v *variables) use(name string) (string, bool) {
	v.used[name] = true
	return v.peek(name)
}

// substitute is the library's own, but notes what is used.
func (v *variables) substitute(text string, lookUp template.Mapping) (string, error) {
	missing := ""
	noting := func(name string) (string, bool) {
		value, isSet := lookUp(name)
		v.used[name], missing = true, name
		v.absent[name] = v.absent[name] || !isSet
		return value, isSet
	}
	replace := func(reference string, mapping template.Mapping, config *template.Config) (string, error) {
		value, applied, err := template.DefaultReplacementAppliedFunc(reference, mapping, config)
		if err == nil && !applied && !slices.Contains(v.unset, missing) {
			v.unset = append(v.unset, missing)
		}
		return value, err
	}
	return template.SubstituteWithOptions(text, noting, template.WithReplacementFunction(replace), template.WithoutLogging)
}

func (v *variables) notes() []string {
	if len(v.unset) == 0 {
		return nil
	}
	slices.Sort(v.unset)
	return []string{fmt.Sprintf("these variables are not set, and so are empty: %s; write $$ for a dollar sign", strings.Join(v.unset, ", "))}
}
