// Package docs tests the links of the Markdown pages, and the names of pages in all other files.
package docs

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

var (
	codeBlock   = regexp.MustCompile("(?ms)^```.*?^```")
	codeSpan    = regexp.MustCompile("`[^`\n]*`")
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnchor = regexp.MustCompile(`[^\pL\pN _-]`)
	link        = regexp.MustCompile(`\]\(([^):\s]+)\)`)
	namedPage   = regexp.MustCompile(`\bdocs/[\w-]+\.md(#[\w-]+)?`)

	sourceEndings = []string{".go", ".yaml", ".yml", ".mk", ".sh", ".py"}
	// skipped has what builds and runs leave in a clone, and the tests that make up pages.
	skipped = []string{".git", "bin", "dist", "reports/runs", "test/docs", "tools/api"}
)

// anchors returns the anchors that GitHub gives a page's headings.
func anchors(page []byte) []string {
	var all []string
	for _, match := range heading.FindAllSubmatch(codeBlock.ReplaceAll(page, nil), -1) {
		words := notInAnchor.ReplaceAllString(strings.ToLower(string(match[1])), "")
		all = append(all, strings.ReplaceAll(words, " ", "-"))
	}
	return all
}

// targets returns where a file's links lead, as paths from the root.
func targets(name string, text []byte) []string {
	if path.Ext(name) != ".md" {
		return namedPage.FindAllString(string(text), -1)
	}
	var all []string
	prose := codeSpan.ReplaceAll(codeBlock.ReplaceAll(text, nil), nil)
	for _, match := range link.FindAllStringSubmatch(string(prose), -1) {
		if strings.HasPrefix(match[1], "#") {
			all = append(all, name+match[1])
		} else {
			all = append(all, path.Join(path.Dir(name), match[1]))
		}
	}
	return all
}

func exists(tree fs.FS, target string) bool {
	name, anchor, hasAnchor := strings.Cut(target, "#")
	if !hasAnchor {
		_, err := fs.Stat(tree, name)
		return err == nil
	}
	page, err := fs.ReadFile(tree, name)
	return err == nil && slices.Contains(anchors(page), anchor)
}

func brokenLinks(t *testing.T, tree fs.FS) []string {
	t.Helper()
	var broken []string
	err := fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		switch ending := path.Ext(name); {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains(skipped, name):
			return fs.SkipDir
		case entry.IsDir() || ending != ".md" && !slices.Contains(sourceEndings, ending):
			return nil
		}
		text, err := fs.ReadFile(tree, name)
		for _, target := range targets(name, text) {
			if !exists(tree, target) {
				broken = append(broken, fmt.Sprintf("%s links to %s", name, target))
			}
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return broken
}

func TestEveryLinkLeadsSomewhere(t *testing.T) {
	for _, broken := range brokenLinks(t, os.DirFS("../..")) {
		t.Errorf("%s, which does not exist", broken)
	}
}

func TestEveryLinkOfAReleaseArchiveStaysInIt(t *testing.T) {
	dir := t.TempDir()
	unpack := exec.CommandContext(t.Context(), "sh", "-c", `tar -cf - $(make -s --no-print-directory manual-files) | tar -C "$0" -xf -`, dir)
	unpack.Dir = "../.."
	if said, err := unpack.CombinedOutput(); err != nil || !exists(os.DirFS(dir), "docs/tutorial.md") {
		t.Fatalf("the manual was not copied: %v\n%s", err, said)
	}
	for _, broken := range brokenLinks(t, os.DirFS(dir)) {
		t.Errorf("%s, which an archive lacks; add it to MANUAL in mk/release.mk", broken)
	}
}

func TestBrokenLinksAreFound(t *testing.T) {
	got := brokenLinks(t, fstest.MapFS{
		"docs/a.md": {Data: []byte("# A run's `page`\n```\n# code\n```\n[1](#a-runs-page) [2](#code) [3](b.md) [4](../a.go) [5](https://example.com)")},
		"a.go":      {Data: []byte("// See docs/a.md and docs/c.md.")},
	})
	want := []string{"a.go links to docs/c.md", "docs/a.md links to docs/a.md#code", "docs/a.md links to docs/b.md"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
