package docker

import (
	"cmp"
	"context"
	"fmt"

	"github.com/faultline-harness/faultline/internal/self"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
	"github.com/faultline-harness/faultline/nodes"
)

func (c *cluster) Dismiss(i int) {
	n := c.nodes[i]
	n.mutex.Lock()
	defer n.mutex.Unlock()
	n.away = true
}

// Empty kills a dismissed node. It gives it a new container, and data folders that are as before its first start.
func (c *cluster) Empty(ctx context.Context, i int) error {
	n := c.nodes[i]
	n.mutex.Lock()
	defer n.mutex.Unlock()
	n.returning = n.returning || n.up
	if err := c.kill(n); err != nil {
		return err
	}
	if err := c.onData(ctx, n, self.EmptyEnv); err != nil {
		return fmt.Errorf("cannot empty the data folders of %s: %w", n.Name, err)
	}
	n.life.Rejoined = true
	n.life.Rejoins++
	process, err := n.spec.Render(n.Node, c.Nodes(), n.life)
	if err != nil {
		return err
	}
	process.Healthy = nodes.Probe{}
	n.process, n.next = process, nil
	if err := c.seed(n); err != nil {
		return err
	}
	id, err := c.createReplica(ctx, n, c.uniqueName(n.Name))
	if err != nil {
		return err
	}
	n.replicaID = id
	// Or a power cut could bring the old data back, and the files that we have just written would count as the node's own.
	return c.syncDisk(ctx, n)
}

func (c *cluster) Readmit(i int) error {
	n := c.nodes[i]
	n.mutex.Lock()
	defer n.mutex.Unlock()
	n.away = false
	if n.returning && !n.diskFrozen.Load() {
		return c.startReplica(n)
	}
	return nil
}

func (c *cluster) RunIn(ctx context.Context, i int, command []string) (string, error) {
	n := c.nodes[i]
	n.mutex.Lock()
	id := n.replicaID
	n.mutex.Unlock()
	output := new(tail)
	status, err := c.engine.Exec(ctx, n.Name, id, command, output)
	if err == nil && status != 0 {
		err = fmt.Errorf("%s ended with status %d: %s", plaintext.Command(command...), status,
			nodes.LastLines(cmp.Or(output.String(), "(it wrote nothing)"), 3))
	} else if err != nil && output.String() != "" {
		err = fmt.Errorf("%w, after it had printed: %s", err, nodes.LastLines(output.String(), 3))
	}
	return output.String(), err
}
