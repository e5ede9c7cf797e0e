package agent

import "context"

// Traffic counts the bytes of data that have reached a node's TCP and UDP ports since its agent was set up.
// Beyond a few hundred packets between two calls, their number is exact and their length an estimate.
type Traffic struct {
	// SelfDialed came from outside the nodes, over connections that the harness did not make.
	SelfDialed int64
	FromPeers  int64
}

// Traffic returns what has reached the node so far.
func (c *Client) Traffic(ctx context.Context) (Traffic, error) {
	return call[Traffic](ctx, c, "Node.Traffic", Nothing{})
}
