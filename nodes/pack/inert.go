package pack

import (
	"path"
	"path/filepath"
	"slices"
	"strings"
)

// Examined reports whether packing a file hands it to a program of this machine, or lets it name more files to pack.
// Gather asks the loader that a binary names, runs an interpreter of Python, and follows a script's #! line.
func Examined(file string) bool {
	resolved, _ := filepath.EvalSymlinks(file) // one that is absent is not packed
	if pythonName.MatchString(path.Base(file)) || path.Base(resolved) == "java" {
		return true
	}
	if o, isBinary := readObject(file); isBinary {
		return o.loader != "" || len(o.needs) > 0
	}
	words := readShebang(file)
	if len(words) == 0 {
		return false
	}
	namesPath := func(word string) bool { return strings.Contains(word, "/") }
	return !Installed(words[0]) || path.Base(words[0]) == "env" && slices.ContainsFunc(words[1:], namesPath)
}

// softwareFolders hold what packages install, and nothing of a user's own.
var softwareFolders = []string{
	"/bin", "/sbin", "/lib", "/lib64", "/usr/bin", "/usr/sbin", "/usr/lib", "/usr/lib64", "/usr/libexec", "/usr/share",
	"/usr/local/bin", "/usr/local/sbin", "/usr/local/lib",
}

// Installed reports whether a file or a folder is a part of this machine's software.
func Installed(file string) bool {
	resolved, err := filepath.EvalSymlinks(file)
	return err == nil && slices.ContainsFunc(softwareFolders, func(folder string) bool { return strings.HasPrefix(resolved+"/", folder+"/") })
}
