package page

import (
	"net/url"
	"path"
	"path/filepath"
	"strings"

	"github.com/faultline-harness/faultline/internal/text/plaintext"
	"github.com/faultline-harness/faultline/reports/store"
)

// A Command is the input of the part "command": a line to copy into a shell.
type Command struct {
	Before string
	// Folder ends the line. It is relative to the page, and once a browser shows
	// the page from a disk, it becomes the full path at which Href is found. So
	// the line stays right wherever the folder is moved or unpacked.
	Folder, Href string
}

// An Offer is a command and what it does, for the part "offers".
type Offer struct {
	Purpose string
	Command
}

// Plain returns the command made of the given words.
func Plain(words ...string) Command { return Command{Before: plaintext.Command(words...)} }

// OnFolder returns the command made of words and then folder, a slash-separated
// path from the page's own folder.
func OnFolder(folder string, words ...string) Command {
	command := Plain(words...)
	command.Href = Href(folder) + "/"
	if strings.HasPrefix(folder, "-") {
		folder = "./" + folder
	}
	command.Folder = plaintext.Command(folder)
	return command
}

// String returns the line as it works in the page's own folder.
func (c Command) String() string { return strings.TrimSpace(c.Before + " " + c.Folder) }

// Href returns the link to a slash-separated relative path. Nothing in the path
// can turn into a scheme, a query or a fragment.
func Href(elements ...string) string {
	segments := strings.Split(path.Join(elements...), "/")
	for i, segment := range segments {
		segments[i] = strings.ReplaceAll(url.QueryEscape(segment), "+", "%20")
	}
	return strings.Join(segments, "/")
}

// ReportHref returns the link to the page of the run in folder.
func ReportHref(folder string) string { return Href(folder, store.ReportFile) }

// A Fact is one line of the part "facts".
type Fact struct{ Name, Value string }

// Facts is the input of the part "facts".
type Facts []Fact

// Add appends a fact, unless its value is empty.
func (f *Facts) Add(name, value string) {
	if value != "" {
		*f = append(*f, Fact{name, value})
	}
}

// Relative returns the slash-separated path that leads from one folder to another.
func Relative(from, to string) (string, error) {
	from, err := filepath.Abs(from)
	if err != nil {
		return "", err
	}
	if to, err = filepath.Abs(to); err != nil {
		return "", err
	}
	path, err := filepath.Rel(from, to)
	return filepath.ToSlash(path), err
}
