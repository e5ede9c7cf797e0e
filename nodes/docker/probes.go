package docker

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync/atomic"
	"time"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/self/idle"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
	"github.com/faultline-harness/faultline/nodes"
)

const (
	// askPatience bounds one question over the network, and commandPatience one run of a command.
	askPatience     = 2 * time.Second
	commandPatience = 30 * time.Second
	// commandPause follows a command that said no, since each run of one costs the engine and the node dearly.
	commandPause = 300 * time.Millisecond
)

func (c *cluster) Ready(ctx context.Context, i int) error {
	n := c.nodes[i]
	n.mutex.Lock()
	probe := n.process.Ready
	n.mutex.Unlock()
	return c.ask(ctx, n, probe)
}

func (c *cluster) ask(ctx context.Context, n *node, probe nodes.Probe) error {
	n.mutex.Lock()
	id, up, away, printed := n.replicaID, n.up, n.away, n.printed
	n.mutex.Unlock()
	switch {
	case away:
		return errors.New("it has not been added to the cluster again")
	case !up:
		return errors.New("it is not running")
	case probe.Ask != nil:
		ctx, cancel := context.WithTimeout(ctx, askPatience)
		defer cancel()
		return probe.Ask(ctx, nodes.Target{Node: n.Node, Nodes: c.Nodes(), Dial: c.Dial})
	case probe.Command != nil:
		err := c.askCommand(ctx, n, id, probe)
		if err != nil {
			idle.For(ctx, commandPause)
		}
		return err
	case probe.Log != "" && !printed[probe.Log].Load():
		return fmt.Errorf("it has not printed %q", probe.Log)
	}
	return nil
}

func (c *cluster) askCommand(ctx context.Context, n *node, id string, probe nodes.Probe) error {
	ctx, cancel := context.WithTimeout(ctx, commandPatience)
	defer cancel()
	output := new(tail)
	status, err := c.engine.Exec(ctx, n.Name, id, probe.Command, output)
	command := plaintext.Command(probe.Command...)
	if cure := programCure(n.spec.Container, fmt.Sprint(err, output)); cure != "" && (err != nil || status != 0) {
		return exit.Bad(errors.New(cure))
	}
	switch {
	case err != nil:
		return fmt.Errorf("%s: %w", command, err)
	case status != 0:
		return fmt.Errorf("%s ended with status %d: %s", command, status, lastLines(output.String(), 3))
	case !strings.Contains(output.String(), probe.Expect):
		return fmt.Errorf("%s did not print %q, but: %s", command, probe.Expect, lastLines(output.String(), 3))
	}
	return nil
}

// awaitTexts forgets which of the texts that its probes wait for a replica has printed.
func (n *node) awaitTexts() {
	n.printed = map[string]*atomic.Bool{}
	for _, text := range []string{n.process.Ready.Log, n.process.Healthy.Log} {
		if text != "" {
			n.printed[text] = new(atomic.Bool)
		}
	}
}

// newTextSearch returns a search for those texts. It reads one stream as it comes, and not the log, since a text
// may lack a line end, or hold a value that the log masks.
func (n *node) newTextSearch() io.Writer {
	var searches []io.Writer
	for text, found := range n.printed {
		searches = append(searches, &textSearch{text: []byte(text), found: found})
	}
	return io.MultiWriter(searches...)
}

// A textSearch looks for a text in all that is written to it.
type textSearch struct {
	text  []byte
	found *atomic.Bool
	// end is the last of what was written, in which the text may have begun.
	end []byte
}

func (s *textSearch) Write(data []byte) (int, error) {
	if s.found.Load() {
		return len(data), nil
	}
	seen := append(s.end, data...)
	if bytes.Contains(seen, s.text) {
		s.found.Store(true)
	}
	s.end = bytes.Clone(seen[max(len(seen)-len(s.text), 0):])
	return len(data), nil
}
