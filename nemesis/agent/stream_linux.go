package agent

import (
	"github.com/faultline-harness/faultline/nemesis/internal/stream"
	"github.com/faultline-harness/faultline/nodes/agent"
)

func (n *node) BeginStream(request agent.StreamRequest, _ *agent.Nothing) error {
	return n.streams.Begin(request)
}

func (n *node) EndStream(id int64, report *agent.StreamReport) (err error) {
	*report, err = n.streams.End(id)
	return err
}

func (n *node) Abort(connections []agent.Connection, had *int) (err error) {
	*had, err = stream.Abort(connections...)
	return err
}
