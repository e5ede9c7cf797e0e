package docker

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/docker/engine"
)

const versionLimit = 30 * time.Second

// AskVersions returns what the nodes' binaries say of their versions, when given the arguments that args has for each
// node. One that does not answer is left out, since the run records its digest in any case.
func (c *Cluster) AskVersions(ctx context.Context, args map[int][]string) string {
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
func (c *Cluster) askVersion(ctx context.Context, image engine.Image, args []string) string {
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
