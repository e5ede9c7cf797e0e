package main

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"strings"
)

var (
	// goName matches a name such as faultline.Run, and exportedWord what may be a field or a method.
	goName       = regexp.MustCompile(`\b([a-z]\w*)\.([A-Z]\w*)`)
	exportedWord = regexp.MustCompile(`\b[A-Z]\w*`)

	markdownCode = regexp.MustCompile("(?s)```.*?```|`[^`]+`")
	goComment    = regexp.MustCompile(`(?m)(^|\s)//.*`)
)

// contributorsPage names code that is not promised.
const contributorsPage = "docs/architecture.md"

// usesClone is in the go.mod of each example that imports this module.
const usesClone = "=> ../.."

// shownCode returns the Go of the examples, and the code in each section of the docs that has a Go name.
func shownCode(root string) (string, error) {
	var code strings.Builder
	tree := os.DirFS(root)
	err := fs.WalkDir(tree, ".", func(name string, _ fs.DirEntry, err error) error {
		if module, err := fs.ReadFile(tree, name+"/go.mod"); err == nil && name != "." && !strings.Contains(string(module), usesClone) {
			return fs.SkipDir // its names are none of ours
		}
		isExample := strings.HasPrefix(name, "examples/") && path.Ext(name) == ".go"
		isPage := name == "README.md" || path.Dir(name) == "docs" && path.Ext(name) == ".md" && name != contributorsPage
		if err != nil || !isExample && !isPage {
			return err
		}
		text, err := fs.ReadFile(tree, name)
		if isExample {
			code.Write(goComment.ReplaceAll(text, nil))
			return err
		}
		for section := range strings.SplitSeq(string(text), "\n##") {
			if spans := strings.Join(markdownCode.FindAllString(section, -1), "\n"); goName.MatchString(spans) {
				code.WriteString(spans)
			}
		}
		return err
	})
	return code.String(), err
}
