package engine

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/faultline-harness/faultline/nodes"
)

// Build makes an image from a Dockerfile, once. RemovePackedImages removes these images too.
func (e *Engine) Build(build nodes.Build) (Image, error) {
	key := fmt.Sprintf("%q", build)
	if known, ok := e.packed.Load(key); ok {
		return known.(Image), nil
	}
	built, err := e.build(build)
	if err == nil {
		e.packed.Store(key, built)
	}
	return built, err
}

// build runs the docker command, since only that speaks to BuildKit.
func (e *Engine) build(build nodes.Build) (Image, error) {
	scratch, err := os.MkdirTemp("", "faultline-build-")
	if err != nil {
		return Image{}, err
	}
	defer os.RemoveAll(scratch)
	idFile := filepath.Join(scratch, "id")
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", build))
	args := []string{
		"build", "--force-rm", "--iidfile", idFile, "--label", packedLabel + "=true",
		"--tag", fmt.Sprintf("faultline-built:%x", sum[:12]),
	}
	switch {
	case build.Inline != "":
		args = append(args, "--file", "-")
	case build.Dockerfile != "":
		args = append(args, "--file", build.Dockerfile)
	}
	if build.Target != "" {
		args = append(args, "--target", build.Target)
	}
	args = append(args, build.Flags...)
	for _, arg := range build.Args {
		args = append(args, "--build-arg", arg)
	}
	ctx, cancel := context.WithTimeout(context.Background(), imagePatience)
	defer cancel()
	command := exec.CommandContext(ctx, "docker", append(args, ".")...)
	command.Dir, command.Stdin = build.Context, strings.NewReader(build.Inline)
	output, err := command.CombinedOutput()
	if errors.Is(err, exec.ErrNotFound) {
		return Image{}, errors.New(`a build needs the docker command on PATH; install it, or build the image yourself ` +
			`and name it under "image"`)
	}
	if err != nil {
		lines := strings.Split(strings.TrimSpace(string(output)), "\n")
		lines = lines[max(len(lines)-10, 0):]
		if build.Advice != "" {
			lines = append(lines, "To get what it needs: "+build.Advice)
		}
		return Image{}, fmt.Errorf("the build of %s failed (%w); its output ends:\n%s", build.Context, err, strings.Join(lines, "\n"))
	}
	id, err := os.ReadFile(idFile)
	if err != nil {
		return Image{}, err
	}
	return e.LocalImage(strings.TrimSpace(string(id)))
}
