package docker

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/faultline-harness/faultline/internal/self"
	"github.com/faultline-harness/faultline/nodes/agent/clock"
	"github.com/faultline-harness/faultline/plan"
)

// A clockHelper sets the clock of a replica.
type clockHelper = tracer[clock.Request, clock.Reply]

func (c *cluster) startClockHelper(name, target string) (*clockHelper, error) {
	// The right lets it open the memory of another user's process.
	job := tracerJob{name: "clock", role: self.ClockEnv, rights: []string{"DAC_OVERRIDE"}}
	return startTracer[clock.Request, clock.Reply](c, job, name, target)
}

func clockReading(reply clock.Reply, err error) (clock.Reading, error) {
	if reply.Error != "" {
		err = errors.New(reply.Error)
	}
	return reply.Reading, err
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
		reading, err := clockReading(helper.ask(clock.Request{Set: new(setting.Formula()), Sample: true}))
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
	defer c.liftStalls(n)()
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
		reading, err = clockReading(n.clockHelper.ask(request))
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
