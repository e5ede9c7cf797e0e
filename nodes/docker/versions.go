package docker

import (
	"fmt"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/nodes/docker/internal/engine"
)

// findVersions finds the image of a node's second version, if the run needs it.
func (c *cluster) findVersions(n *node) (err error) {
	n.versions = [2]engine.Image{n.image}
	if !c.needs.Upgrade || n.spec.Upgrade == nil {
		return nil
	}
	if n.versions[1], err = c.findImage(*n.spec.Upgrade); err == nil && n.versions[1].ID == n.image.ID {
		err = exit.Badf("both versions of %s are the same, so an upgrade would be only a restart; name another", n.Name)
	}
	return err
}

func (c *cluster) Versions(i int) (first, second string) {
	return c.nodes[i].versions[0].ID, c.nodes[i].versions[1].ID
}

// ChooseVersion gives a node that is down a container with one of its versions.
func (c *cluster) ChooseVersion(i int, second bool) error {
	n := c.nodes[i]
	n.mutex.Lock()
	defer n.mutex.Unlock()
	if n.life.Upgraded == second {
		return nil
	}
	n.life.Upgraded, n.image = second, n.versions[0]
	if second {
		n.image = n.versions[1]
	}
	next, err := n.spec.Render(n.Node, c.Nodes(), n.life)
	if err != nil {
		return err
	}
	n.next = &next
	return c.replace(n)
}

// Version reads from the engine the digest of the image that a node's container has.
func (c *cluster) Version(i int) (string, error) {
	n := c.nodes[i]
	n.mutex.Lock()
	defer n.mutex.Unlock()
	inspected, err := c.engine.Inspect(n.Name, n.replicaID)
	if err != nil {
		return "", fmt.Errorf("cannot read its version: %w", err)
	}
	return inspected.Image, nil
}
