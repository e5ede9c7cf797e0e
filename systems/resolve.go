package systems

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/text/names"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
)

// Names lists the built-in protocols, and then the shipped systems.
func Names() []Name {
	all := BuiltinNames()
	for _, name := range shippedNames() {
		entry := Name{Name: name}
		if file, err := readShipped(name); err == nil { // a test loads them all
			entry.Description = file.Description
		}
		all = append(all, entry)
	}
	return all
}

func shippedNames() []string {
	files, _ := fs.Glob(Files, "*.yaml") // the pattern is well-formed
	for i, file := range files {
		files[i] = strings.TrimSuffix(file, ".yaml")
	}
	slices.Sort(files)
	return files
}

// Resolve prepares the system in system.File or, without one, the built-in
// protocol, shipped system or file that system.Name names.
func Resolve(system plan.System) (*Subject, error) {
	return ResolveWith(system, nemesis.Builtin(), GivenKnobs(nil))
}

// ResolveWith is Resolve for a run that has custom kinds of fault, which the roles of a file may name, and that
// picks its knobs.
func ResolveWith(system plan.System, kinds nemesis.Kinds, tuner Tuner) (*Subject, error) {
	if system.Go {
		return nil, exit.Badf("%s was written in Go, so it runs only from Go, as Config.CustomSystem", system.Name)
	}
	if IsProtocol(system.Name) && system.File == "" {
		s, err := Builtin(system)
		if err == nil {
			s.Kinds = kinds
		}
		return s, err
	}
	file, err := find(&system)
	if err != nil {
		return nil, err
	}
	if err := refuseProtocolSettings(system); err != nil {
		return nil, err
	}
	if system.Image != "" {
		if err := file.useImage(system.Image); err != nil {
			return nil, err
		}
	}
	s, err := file.subject(system, kinds, tuner)
	if err == nil {
		s.resolveAgain = func(other Tuner) (*Subject, error) { return ResolveWith(system, kinds, other) }
	}
	return s, err
}

// find reads the system's file, and completes its Name and File.
func find(system *plan.System) (*systemFile, error) {
	if system.File == "" {
		if slices.Contains(shippedNames(), system.Name) {
			return readShipped(system.Name)
		}
		if err := checkPath(system.Name); err != nil {
			return nil, err
		}
		system.Name, system.File = "", system.Name
	}
	file, err := readFile(system.File)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, exit.Badf("there is no system file %s; 'harness init' writes one to start from", system.File)
	}
	if err != nil {
		return nil, err
	}
	if system.Name == "" {
		system.Name = file.name()
	}
	system.File, err = filepath.Abs(system.File)
	return file, err
}

// checkPath refuses a name that neither looks like a path nor is one.
func checkPath(name string) error {
	info, err := os.Stat(name)
	if err == nil && info.IsDir() {
		return exit.Badf("%s is a folder; name the system file, such as %s", name, filepath.Join(name, "system.yaml"))
	}
	if err == nil || strings.ContainsAny(name, "./") {
		return nil
	}
	var valid []string
	for _, known := range Names() {
		valid = append(valid, known.Name)
	}
	return exit.Bad(fmt.Errorf("%w, or the path of a system file", names.Unknown("system", name, valid)))
}

func refuseProtocolSettings(system plan.System) error {
	switch {
	case system.Defect != "":
		return exit.Badf("%s has no defect %q: defects are planted only in the built-in protocols; leave out --defect",
			system.Name, system.Defect)
	case system.UpgradeFrom != "":
		return exit.Badf(`--upgrade-from applies only to the built-in protocols; give %s its second version under "upgrade" in a system file`,
			system.Name)
	case system.E != 0 || system.F != 0 || system.AllowUnsafe:
		return exit.Badf("-e, -f and --allow-unsafe apply only to the built-in protocols, not to %s; size it with --nodes",
			system.Name)
	}
	return nil
}
