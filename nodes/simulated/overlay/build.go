// Package overlay builds a Go program for the simulator, with no change to its code or its go.mod.
//
// 'go build -overlay' replaces some files of the standard library. They are derived from the user's own GOROOT by
// anchored edits, so this package holds no copy of Go's code. The model kernel joins the standard library in the same way.
package overlay

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/nodes/simulated/kernel"
	"github.com/faultline-harness/faultline/nodes/simulated/wire"
)

// A Target is a program to build.
type Target struct {
	// Package is named as the go command takes it in the folder Dir. Output is the absolute path of the binary.
	Dir, Package, Output string
	// Test builds the package's test binary.
	Test bool
	// Debug keeps what a debugger needs. The code is the same, so a seed runs alike with and without it.
	Debug bool
	// Flags and Env are further ones for the go command, such as -tags.
	Flags, Env []string
}

// The packages of this module that join the standard library have these prefixes here and there.
const (
	modulePrefix  = "github.com/faultline-harness/faultline/nodes/simulated/"
	libraryPrefix = "faultline/"
)

// Build makes a binary for linux/amd64 that runs only in the simulator. Go's own cache makes a second build quick.
func Build(ctx context.Context, target Target) error {
	t, err := findToolchain(ctx, target)
	if err != nil {
		return err
	}
	files, err := t.derive()
	if err != nil {
		return err
	}
	link, text, err := t.link(ctx)
	if err != nil {
		return t.blameCgo(ctx, err)
	}
	files[link] = text
	overlay, err := t.write(files)
	if err != nil {
		return err
	}
	if _, err := t.run(ctx, target.arguments(overlay)...); err != nil {
		return t.blameCgo(ctx, err)
	}
	return nil
}

func (target Target) arguments(overlay string) []string {
	args := []string{"build"}
	if target.Test {
		args = []string{"test", "-c", "-vet=off"}
	}
	compiler, linker := "-d=ssa/intrinsics/off", "-checklinkname=0"
	if !target.Debug {
		linker += " -s -w"
	}
	return slices.Concat(args, target.Flags, []string{
		"-overlay", overlay, "-trimpath", "-gcflags=all=" + compiler, "-gcflags=std=", "-gcflags=" + wire.BuildMark,
		"-ldflags=" + linker, "-o", target.Output, target.Package,
	})
}

// derive returns the new text of the standard library's files, by their absolute paths.
func (t *toolchain) derive() (map[string]string, error) {
	l := &library{source: filepath.Join(t.Root, "src"), changed: map[string]string{}}
	l.edit(t.release())
	if err := errors.Join(l.failures...); err != nil {
		return nil, exit.Badf("the simulator does not fit the standard library of %s in %s:\n%w", t.Version, t.Root, err)
	}
	l.file(libraryPrefix + "kernel/zboot.go").add("boot")
	if err := errors.Join(l.addPackage("kernel", kernel.Source), l.addPackage("wire", wire.Source)); err != nil {
		return nil, err
	}
	files := map[string]string{}
	for name, text := range l.changed {
		files[filepath.Join(l.source, name)] = text
	}
	return files, nil
}

// addPackage lays one of this module's packages into the library.
func (l *library) addPackage(name string, source fs.FS) error {
	entries, err := fs.ReadDir(source, ".")
	for _, entry := range entries {
		// What those import would make the package start after the others.
		if entry.Name() == "source.go" || strings.HasSuffix(entry.Name(), "_test.go") {
			continue
		}
		text, err := fs.ReadFile(source, entry.Name())
		if err != nil {
			return err
		}
		l.changed[path.Join(libraryPrefix, name, entry.Name())] = strings.ReplaceAll(string(text), modulePrefix, libraryPrefix)
	}
	return err
}

// link returns a file that makes the program import the kernel.
func (t *toolchain) link(ctx context.Context) (file, text string, err error) {
	listed, err := t.run(ctx, slices.Concat([]string{"list"}, t.target.Flags, []string{"-find", "-f", "{{.Name}} {{.Dir}}", t.target.Package})...)
	if err != nil {
		return "", "", err
	}
	name, folder, _ := strings.Cut(strings.TrimSpace(string(listed)), " ")
	file = "zfaultline.go"
	switch {
	case name == "" || strings.Contains(folder, "\n"):
		return "", "", exit.Badf("%s must name one package", t.target.Package)
	case name != "main" && !t.target.Test:
		return "", "", exit.Badf("%s is the package %s, and not a main package", t.target.Package, name)
	case t.isInModuleCache(folder):
		name, folder = "os", filepath.Join(t.Root, "src", "os") // no overlay may add a file to the module cache
	case t.target.Test:
		file = "zfaultline_test.go"
	}
	return filepath.Join(folder, file), fmt.Sprintf("package %s\n\nimport _ %q\n", name, libraryPrefix+"kernel"), nil
}

// write returns the path of an overlay that gives files their new text.
func (t *toolchain) write(files map[string]string) (path string, err error) {
	overlay := struct{ Replace map[string]string }{map[string]string{}}
	for file, text := range files {
		if overlay.Replace[file], err = t.keep(text); err != nil {
			return "", err
		}
	}
	text, err := json.Marshal(overlay)
	if err != nil {
		return "", err
	}
	return t.keep(string(text))
}

// blameCgo adds to the error of a build the packages that use cgo, if there are any.
func (t *toolchain) blameCgo(ctx context.Context, failure error) error {
	const users = "{{if and .CgoFiles (not .Standard)}}{{.ImportPath}}{{end}}"
	listed, err := t.runWith(ctx, []string{"CGO_ENABLED=1"}, slices.Concat([]string{"list"}, t.target.Flags, []string{"-e", "-deps", "-f", users, t.target.Package})...)
	if packages := strings.Fields(string(listed)); err == nil && len(packages) > 0 {
		return fmt.Errorf("cgo cannot be simulated, and is used by %s: %w", strings.Join(packages, ", "), failure)
	}
	return failure
}
