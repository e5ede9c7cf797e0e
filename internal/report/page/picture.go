package page

import (
	_ "embed"
	"errors"
	"regexp"
	"strings"

	"github.com/faultline-harness/faultline/internal/plaintext"
)

var (
	//go:embed picture.css
	pictureStyle string
	//go:embed picture.js
	pictureScript string

	scripts = regexp.MustCompile(`(?s)<script>(.*?)</script>`)
)

// A Picture is Porcupine's page, made fit to stand in a sandboxed frame of ours.
type Picture struct {
	// Document is the frame's srcdoc.
	Document string
	sources  []string
}

// NewPicture gives Porcupine's page our colours, and has it tell its height.
func NewPicture(porcupinePage []byte) (*Picture, error) {
	// Render spells out control characters, so the sums must be those of the
	// scripts as they are after that.
	document := plaintext.Terminal(strings.ReplaceAll(string(porcupinePage), "\r\n", "\n"))
	head, body, found := strings.Cut(document, "</head>")
	end := strings.LastIndex(body, "</body>")
	if !found || end < 0 {
		return nil, errors.New("the page that Porcupine drew has no head or no body")
	}
	picture := &Picture{Document: head + "<style>" + pictureStyle + "</style></head>" +
		body[:end] + "<script>" + pictureScript + "</script>" + body[end:]}
	for _, match := range scripts.FindAllStringSubmatch(picture.Document, -1) {
		picture.sources = append(picture.sources, scriptSource(match[1]))
	}
	return picture, nil
}
