package agent

import (
	"errors"
	"fmt"
	"os"

	"github.com/faultline-harness/faultline/nodes/agent"
)

// Renew makes the agent as it was after Setup, for another run on the same network.
func (s *service) Renew(agent.Nothing, *agent.Nothing) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	node := s.node.Load()
	if node == nil {
		return errors.New("the agent is not set up")
	}
	node.prober.forget()
	if node.disk == nil {
		return nil
	}
	if err := errors.Join(node.disk.Unmount(), os.RemoveAll(s.power.Backing)); err != nil {
		return fmt.Errorf("empty the data folders: %w", err)
	}
	empty, err := mountDisk(*s.power)
	if err != nil {
		return err
	}
	node.disk, s.disk.fs = empty, empty
	return s.disk.plug.insert()
}

// forget drops all probes, since the next run numbers its own from the start.
func (p *prober) forget() {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	clear(p.outgoing)
	clear(p.arrivals)
}
