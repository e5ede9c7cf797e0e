package docker

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/docker/docker/api/types/container"

	"github.com/faultline-harness/faultline/internal/self"
	"github.com/faultline-harness/faultline/nodes/agent/clock"
	"github.com/faultline-harness/faultline/nodes/docker/internal/engine"
	"github.com/faultline-harness/faultline/plan"
)

// A clockHelper is a container that shares the PID namespace of one life of a replica, and sets its clock.
// It ends with that life.
type clockHelper struct {
	id      string
	stream  io.ReadWriteCloser
	replies *json.Decoder
	log     *tail
}

func (c *cluster) startClockHelper(name, target string) (*clockHelper, error) {
	host := &container.HostConfig{
		PidMode: container.PidMode("container:" + target), NetworkMode: "none",
		// The second lets it open the memory of another user's process.
		CapDrop: []string{"ALL"}, CapAdd: []string{"SYS_PTRACE", "DAC_OVERRIDE"},
		LogConfig: container.LogConfig{Type: "none"},
	}
	id, err := c.engine.Create(c.uniqueName(name+"-clock"), withStreams(c.helperConfig(self.ClockEnv)), host, nil)
	if err != nil {
		return nil, err
	}
	h := &clockHelper{id: id, log: new(tail)}
	if h.stream, err = c.startAttached("the clock helper of "+name, id, h.log); err != nil {
		return nil, errors.Join(err, c.engine.RemoveContainer(id))
	}
	h.replies = json.NewDecoder(h.stream)
	return h, nil
}

func (h *clockHelper) ask(request clock.Request) (clock.Reading, error) {
	defer time.AfterFunc(agentPatience, func() { _ = h.stream.Close() }).Stop() // which fails the read
	var reply clock.Reply
	if err := cmp.Or(json.NewEncoder(h.stream).Encode(request), h.replies.Decode(&reply)); err != nil {
		return clock.Reading{}, fmt.Errorf("the helper that sets the clock has ended: %s", cmp.Or(h.log.String(), err.Error()))
	}
	if reply.Error != "" {
		return reply.Reading, errors.New(reply.Error)
	}
	return reply.Reading, nil
}

func (h *clockHelper) remove(e *engine.Engine) {
	if h != nil {
		_ = h.stream.Close()
		_ = e.RemoveContainer(h.id) // if this fails, it goes with the rest of the run
	}
}

// TryClock moves the clock of an agent and puts it back, and so shows that the engine allows that.
func (c *cluster) TryClock() error {
	if arch := c.engine.Version.Arch; arch != "amd64" {
		return fmt.Errorf("clocks can be set only on amd64, and the engine runs on %s", arch)
	}
	n := c.nodes[0]
	helper, err := c.startClockHelper(n.Name, n.agentID)
	if err != nil {
		return err
	}
	defer helper.remove(c.engine)
	for _, setting := range []clock.Setting{{{Skew: plan.Skew{Jump: plan.Duration(time.Hour)}}}, nil} {
		reading, err := helper.ask(clock.Request{Set: new(setting.Formula()), Sample: true})
		if err = cmp.Or(err, reading.Matches(setting)); err != nil {
			return fmt.Errorf("%w; the engine must let one container trace another's processes", err)
		}
	}
	return nil
}

func (c *cluster) SetClock(i int, setting clock.Setting) error {
	n := c.nodes[i]
	n.mutex.Lock()
	defer n.mutex.Unlock()
	n.clock = setting
	_, err := c.askClock(n, clock.Request{Set: new(setting.Formula())})
	return err
}

// ReadClock runs the clock code of a node's processes. A node that is down has none.
func (c *cluster) ReadClock(i int) (clock.Reading, error) {
	n := c.nodes[i]
	n.mutex.Lock()
	defer n.mutex.Unlock()
	return c.askClock(n, clock.Request{Sample: true})
}

// askClock starts a node's helper if it has none. The node must be locked.
func (c *cluster) askClock(n *node, request clock.Request) (reading clock.Reading, err error) {
	if !n.up {
		return reading, nil
	}
	if n.clockHelper == nil {
		n.clockHelper, err = c.startClockHelper(n.Name, n.replicaID)
	}
	if err == nil {
		reading, err = n.clockHelper.ask(request)
	}
	if err != nil && c.endsSoon(n) {
		return clock.Reading{}, nil
	}
	return reading, err
}

// endsSoon reports whether a replica has ended, which takes its helper with it before the engine knows.
func (c *cluster) endsSoon(n *node) bool {
	for range 10 {
		if state, err := c.readState(n); err != nil || !state.Running {
			return err == nil
		}
		time.Sleep(200 * time.Millisecond)
	}
	return false
}

// keepClock gives a replica that has just started the clock that its node is to have. The node must be locked.
func (c *cluster) keepClock(n *node) {
	go n.clockHelper.remove(c.engine)
	n.clockHelper = nil
	if len(n.clock) > 0 {
		_, _ = c.askClock(n, clock.Request{Set: new(n.clock.Formula())}) // a failure shows in the next reading
	}
}
