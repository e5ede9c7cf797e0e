// Package ignore tells which files .gitignore and .dockerignore exclude.
package ignore

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/go-git/go-git/v5/plumbing/format/gitignore"
	"github.com/moby/patternmatcher"
	"github.com/moby/patternmatcher/ignorefile"
)

// The names of the files.
const (
	GitFile    = ".gitignore"
	DockerFile = ".dockerignore"
)

// Git holds the .gitignore files of a folder, and of all below it.
type Git struct {
	top      string
	patterns map[string][]gitignore.Pattern
}

// NewGit returns the rules below top, which is an absolute path.
func NewGit(top string) *Git { return &Git{top: top, patterns: map[string][]gitignore.Pattern{}} }

// Repository returns the top of the repository that dir is in, or else dir.
func Repository(dir string) string {
	for top := dir; top != filepath.Dir(top); top = filepath.Dir(top) {
		if _, err := os.Lstat(filepath.Join(top, ".git")); err == nil {
			return top
		}
	}
	return dir
}

// Excludes reports whether a path, or a folder that it is in, is ignored. What is not below the top never is.
func (g *Git) Excludes(path string, isDir bool) bool {
	relative, err := filepath.Rel(g.top, path)
	if err != nil || relative == "." || !filepath.IsLocal(relative) {
		return false
	}
	parts := strings.Split(filepath.ToSlash(relative), "/")
	var patterns []gitignore.Pattern
	for depth := range parts {
		patterns = append(patterns, g.read(parts[:depth])...)
		if gitignore.NewMatcher(patterns).Match(parts[:depth+1], isDir || depth+1 < len(parts)) {
			return true
		}
	}
	return false
}

// read returns the patterns of one folder's file.
func (g *Git) read(folder []string) []gitignore.Pattern {
	file := filepath.Join(g.top, filepath.Join(folder...), GitFile)
	patterns, isRead := g.patterns[file]
	if isRead {
		return patterns
	}
	text, _ := os.ReadFile(file) // most folders have none
	for line := range strings.Lines(strings.TrimPrefix(string(text), "\ufeff")) {
		if line = strings.TrimRight(line, "\r\n"); strings.TrimSpace(line) != "" && !strings.HasPrefix(line, "#") {
			patterns = append(patterns, gitignore.ParsePattern(line, slices.Clone(folder)))
		}
	}
	g.patterns[file] = patterns
	return patterns
}

// Docker holds the rules of a build's context.
type Docker struct {
	// File is where they are from. It is empty if there are none.
	File    string
	context string
	matcher *patternmatcher.PatternMatcher
}

// NewDocker reads the rules for a Dockerfile, which may be "". As for Docker, those named after it outrank the context's.
func NewDocker(context, dockerfile string) (*Docker, error) {
	files := []string{filepath.Join(context, DockerFile)}
	if dockerfile != "" {
		files = slices.Insert(files, 0, dockerfile+DockerFile)
	}
	d := &Docker{context: context}
	var patterns []string
	for _, name := range files {
		file, err := os.Open(name)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err != nil {
			return nil, err
		}
		patterns, err = ignorefile.ReadAll(file)
		if err = errors.Join(err, file.Close()); err != nil {
			return nil, err
		}
		d.File = name
		break
	}
	var err error
	if d.matcher, err = patternmatcher.New(patterns); err != nil {
		return nil, fmt.Errorf("%s: %w", d.File, err)
	}
	return d, nil
}

// Excludes reports whether a path is ignored. A folder is only if nothing in it can be taken back by a "!" line.
func (d *Docker) Excludes(path string, isDir bool) bool {
	relative, err := filepath.Rel(d.context, path)
	if err != nil || relative == "." {
		return false
	}
	if matches, err := d.matcher.MatchesOrParentMatches(relative); !matches && err == nil {
		return false
	}
	return !isDir || !slices.ContainsFunc(d.matcher.Patterns(), func(p *patternmatcher.Pattern) bool {
		fixed := p.String()[:strings.IndexAny(p.String()+"*", `*?[\`)]
		return p.Exclusion() && (strings.HasPrefix(fixed, relative+"/") || fixed != p.String() && strings.HasPrefix(relative, fixed))
	})
}
