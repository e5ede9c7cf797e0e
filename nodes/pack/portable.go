package pack

import (
	"maps"
	"path"
	"slices"
)

// A Portable is a program that runs in any image, whatever C library that has, or none.
type Portable struct {
	// Files maps paths in the image to files here.
	Files map[string]string
	// Command starts the program.
	Command []string
}

// MakePortable puts a binary, and its loader and libraries if it has any, into one folder of an image.
func MakePortable(binary, folder string) (Portable, error) {
	p := &packer{tree: newTree(nil), env: map[string]string{}, started: map[string]string{}}
	if err := p.require(binary); err != nil {
		return Portable{}, err
	}
	program := path.Join(folder, path.Base(binary))
	portable := Portable{Files: map[string]string{program: binary}, Command: []string{program}}
	o, _ := readObject(binary)
	if o.loader == "" {
		return portable, nil
	}
	if err := p.addNeeds(binary, o.loader, true); err != nil {
		return Portable{}, err
	}
	for _, name := range slices.Sorted(maps.Keys(p.entries)) {
		if source := p.entries[name].source; path.Dir(name) == libraryFolder && source != "" {
			portable.Files[path.Join(folder, path.Base(name))] = source
		}
	}
	// Given as an argument, the library path does not reach the programs that this one starts.
	loader := path.Join(folder, path.Base(o.loader))
	portable.Files[loader] = o.loader
	portable.Command = []string{loader, "--library-path", folder, program}
	return portable, nil
}
