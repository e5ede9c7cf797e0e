package docker

import (
	"context"
	"fmt"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/docker/internal/engine"
)

const versionLimit = 30 * time.Second

// versionMarks follow the name of a node or a binary, beside the digest of its first and its second version.
var versionMarks = [2]string{"", " (upgraded)"}

func (c *cluster) Describe() nodes.Description {
	d := nodes.Description{
		Runtime: c.engine.Version.Version, Kernel: c.engine.Version.KernelVersion, Route: "direct",
		Images: map[string]string{}, Binaries: map[string]string{},
	}
	if c.engine.IsPodman() {
		d.Runtime += " (Podman)"
	}
	if c.bridge == nil {
		d.Route = "agent"
	}
	for _, n := range c.nodes {
		for version, image := range n.versions {
			if image.ID != "" {
				d.Images[n.Name+versionMarks[version]] = image.ID
			}
			if image.Packed != nil {
				d.Binaries[path.Base(image.Packed.Program)+versionMarks[version]] = image.Packed.Digest
			}
		}
	}
	return d
}

// AskVersions returns what the nodes' binaries say of their versions, when given the arguments that args has for each
// node. One that does not answer is left out, since the run records its digest in any case.
func (c *cluster) AskVersions(ctx context.Context, args map[int][]string) string {
	var asked, versions []string
	for i, n := range c.nodes {
		for _, image := range n.versions {
			question := fmt.Sprintf("%s %q", image.ID, args[i])
			if image.ID == "" || len(args[i]) == 0 || slices.Contains(asked, question) {
				continue
			}
			asked = append(asked, question)
			if version := c.askVersion(ctx, image, args[i]); version != "" && !slices.Contains(versions, version) {
				versions = append(versions, version)
			}
		}
	}
	return strings.Join(versions, "; ")
}

// askVersion runs an image's program in a container that has no network and no mounts.
func (c *cluster) askVersion(ctx context.Context, image engine.Image, args []string) string {
	config, host := c.configure(nodes.Container{}, image, nodes.Process{Command: args})
	config.Labels, host.NetworkMode = c.lease.Labels(""), "none"
	id, err := c.engine.Create(c.uniqueName("version"), config, host, nil)
	if err != nil {
		return ""
	}
	ctx, cancel := context.WithTimeout(ctx, versionLimit)
	defer cancel()
	output := new(tail)
	if status, err := c.runToEnd(ctx, "the version command", id, output); status != 0 || err != nil {
		return ""
	}
	line, _, _ := strings.Cut(strings.TrimSpace(output.String()), "\n")
	return fmt.Sprintf("%.200s", strings.TrimSpace(line))
}
