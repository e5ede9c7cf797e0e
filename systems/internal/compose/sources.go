package compose

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/text/names"
	"github.com/faultline-harness/faultline/internal/text/yamlfile"
)

// maxDepth bounds a chain of includes, or of services that extend others.
const maxDepth = 32

// sources holds a project's YAML files, to find the line of a key. The library keeps no lines.
type sources struct {
	main *yamlfile.File
	// included holds the files that bring services of their own, main first.
	included []*yamlfile.File
	// byPath holds those, and the files that services extend, by absolute path.
	byPath map[string]*yamlfile.File
	// envFiles lists the files that give included projects their variables.
	envFiles []*includedEnv
	// expand fills in the variables of a path.
	expand func(string) string
}

// include adds a file and all that it names. What cannot be read is left for the library to complain of.
func (s *sources) include(file *yamlfile.File, depth int) {
	if file == nil || depth > maxDepth || slices.Contains(s.included, file) {
		return
	}
	s.included = append(s.included, file)
	for _, service := range file.Keys("services") {
		s.chain(file, service)
	}
	for i := range file.Len("include") {
		item := strconv.Itoa(i)
		paths := slices.Concat(file.Texts("include", item), file.Texts("include", item, "path"))
		named := file.Texts("include", item, "env_file")
		for _, path := range named {
			s.addEnvFile(s.beside(file, path), true)
		}
		if dirs := file.Texts("include", item, "project_directory"); len(named) == 0 && len(dirs) > 0 {
			s.addEnvFile(filepath.Join(s.beside(file, dirs[0]), dotEnv), false)
		} else if len(named) == 0 && len(paths) > 0 {
			s.addEnvFile(filepath.Join(filepath.Dir(s.beside(file, paths[0])), dotEnv), false)
		}
		for _, path := range paths {
			s.include(s.open(file, path), depth+1)
		}
	}
}

func (s *sources) addEnvFile(path string, named bool) {
	if i := slices.IndexFunc(s.envFiles, func(file *includedEnv) bool { return file.path == path }); i >= 0 {
		s.envFiles[i].named = s.envFiles[i].named || named
	} else if path != os.DevNull {
		s.envFiles = append(s.envFiles, &includedEnv{path: path, named: named})
	}
}

// beside returns the absolute path that a file means by a path.
func (s *sources) beside(file *yamlfile.File, path string) string {
	if path = s.expand(path); !filepath.IsAbs(path) {
		path = filepath.Join(filepath.Dir(file.Name), path)
	}
	absolute, _ := filepath.Abs(path) // the main file's has been found the same way
	return absolute
}

func (s *sources) open(from *yamlfile.File, path string) *yamlfile.File {
	path = s.beside(from, path)
	if s.byPath[path] == nil {
		file, err := yamlfile.Open(path)
		if err != nil {
			return nil
		}
		s.byPath[path] = file
	}
	return s.byPath[path]
}

// A definition is one of the places where a service gets keys.
type definition struct {
	file    *yamlfile.File
	service string
}

// chain returns a service's definition in a file, and then those that it extends.
func (s *sources) chain(file *yamlfile.File, service string) (chain []definition) {
	for file != nil && len(chain) < maxDepth {
		chain = append(chain, definition{file, service})
		at := []string{"services", service, "extends"}
		base := slices.Concat(file.Texts(at...), file.Texts(append(at, "service")...))
		if len(base) == 0 {
			break
		}
		if path := file.Texts(append(at, "file")...); len(path) > 0 {
			file = s.open(file, path[0])
		}
		service = base[0]
	}
	return chain
}

// where returns "file:line" for the key at a path, or for the nearest one above it.
func (s *sources) where(path ...string) string {
	for length := len(path); length > 0; length-- {
		for _, file := range s.included {
			if !file.Has(path[:min(length, 2)]...) {
				continue
			}
			if path[0] != "services" || length < 2 {
				if file.Has(path[:length]...) {
					return fmt.Sprint(file.Name, ":", file.Line(path[:length]...))
				}
				continue
			}
			for _, d := range s.chain(file, path[1]) {
				if own := slices.Concat([]string{"services", d.service}, path[2:length]); d.file.Has(own...) {
					return fmt.Sprint(d.file.Name, ":", d.file.Line(own...))
				}
			}
		}
	}
	return fmt.Sprint(s.main.Name, ":", s.main.Line(path...))
}

// whereItem is where for the item of a list, or the key of a mapping, that has some text in it. Lists are merged
// and reordered, so an index would not do.
func (s *sources) whereItem(text, service, key string) string {
	for _, file := range s.included {
		for _, d := range s.chain(file, service) {
			if line := d.file.LineWith(text, "services", d.service, key); line > 0 {
				return fmt.Sprint(d.file.Name, ":", line)
			}
		}
	}
	return s.where("services", service, key)
}

// The library tells where an error is only in its words.
var (
	errorPrefix = regexp.MustCompile(`^(validating|failed to parse) .*?: |: invalid compose project$|^decoding failed due.*\s*`)
	errorCycle  = regexp.MustCompile(`^dependency cycle detected: (\S+)`)
	errorType   = regexp.MustCompile(`must be a null$|unexpected type .*`)
	errorPath   = regexp.MustCompile(`\b(services|volumes|networks|configs|secrets|include|x-[\w-]+)([.\[][\w.\[\]-]+)`)
	errorQuote  = regexp.MustCompile(`(?:service|extend service) "([^"]+)"`)
	errorLine   = regexp.MustCompile(`(?s)^failed to parse (.*?): yaml:.*\bline (\d+)(?:, column \d+)?: (.*)`)
	errorKey    = regexp.MustCompile(`additional propert(?:y|ies) '([^']+)'`)
)

// place gives an error of the library its file and line.
func (s *sources) place(err error) error {
	if match := errorLine.FindStringSubmatch(err.Error()); match != nil {
		name := match[1]
		if file := s.byPath[name]; file != nil {
			name = file.Name
		}
		return exit.Badf("%s:%s: %s", name, match[2], strings.Join(strings.Fields(match[3]), " "))
	}
	text := errorPrefix.ReplaceAllString(err.Error(), "")
	var path []string
	if match := errorPath.FindStringSubmatch(text); match != nil {
		path = s.split(match[1], strings.NewReplacer("[", ".", "]", "").Replace(match[2]))
	} else if match := errorQuote.FindStringSubmatch(text); match != nil {
		path = []string{"services", match[1]}
	} else if match := errorCycle.FindStringSubmatch(text); match != nil {
		path = []string{"services", match[1], "depends_on"}
	} else if absent, ok := errors.AsType[*fs.PathError](err); ok {
		return exit.Badf("%s: %s", s.whereText(filepath.Base(absent.Path)), text)
	}
	text = errorType.ReplaceAllString(text, "is not in a form that Compose takes")
	if match := errorKey.FindStringSubmatch(text); match != nil {
		path = append(path, match[1])
		text = unknownKey(path)
	} else if strings.HasSuffix(text, " false schema") && len(path) > 0 {
		text = unknownKey(path)
	}
	for word, key := range map[string]string{
		"depends on": "depends_on", "undefined volume": "volumes", "undefined network": "networks", "cannot extend": "extends",
	} {
		if len(path) == 2 && strings.Contains(text, word) {
			path = append(path, key)
		}
	}
	if len(path) == 0 {
		words := strings.Fields(text)
		return exit.Badf("%s: %s", s.whereText(words[len(words)-1]), text)
	}
	return exit.Badf("%s: %s", s.where(path...), text)
}

// whereText returns "file:line" if a text is on just one line of the main file, and else only its name.
func (s *sources) whereText(text string) string {
	before, after, found := strings.Cut(string(s.main.Text), text)
	if _, rest, _ := strings.Cut(after, "\n"); !found || strings.Contains(rest, text) {
		return s.main.Name
	}
	return fmt.Sprint(s.main.Name, ":", strings.Count(before, "\n")+1)
}

// split parts the rest of a dotted path below a top-level key. A service may have dots in its name.
func (s *sources) split(top, rest string) []string {
	rest = strings.Trim(rest, ".")
	for _, name := range s.main.Keys(top) {
		if below, found := strings.CutPrefix(rest+".", name+"."); found && strings.Contains(name, ".") {
			return append([]string{top, name}, strings.FieldsFunc(below, func(r rune) bool { return r == '.' })...)
		}
	}
	return append([]string{top}, strings.Split(rest, ".")...)
}

// unknownKey tells of the last key of a path.
func unknownKey(path []string) string {
	key := path[len(path)-1]
	text := fmt.Sprintf("Compose has no key %q here", key)
	if near, isNear := names.Nearest(key, knownKeys(path[:len(path)-1])); isNear {
		text += fmt.Sprintf(" (did you mean %q?)", near)
	}
	return text + "; the keys of a system file go under " + Extension
}

func knownKeys(path []string) []string {
	switch {
	case len(path) == 0:
		return []string{"services", "volumes", "networks", "configs", "secrets", "include", "name", Extension}
	case len(path) == 2 && path[0] == "services":
		return serviceKeys()
	}
	return nil
}
