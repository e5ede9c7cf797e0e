package agent

import (
	"context"

	"github.com/faultline-harness/faultline/nodes/antithesis"
)

// ReadAssertions returns what the node's SDK has written to antithesis.NodeFile since the last call.
func (c *Client) ReadAssertions(ctx context.Context) (antithesis.Output, error) {
	return call[antithesis.Output](ctx, c, "Agent.ReadAssertions", Nothing{})
}

// FinishAssertions is ReadAssertions, and then makes the folder ready for a new process of any user.
func (c *Client) FinishAssertions(ctx context.Context) (antithesis.Output, error) {
	return call[antithesis.Output](ctx, c, "Agent.FinishAssertions", Nothing{})
}
