package program

import (
	"context"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

// The requests of the fault member.
const (
	listMembers  = "members"
	removeMember = "remove-member"
	addMember    = "add-member"
)

func (c *client) Members(ctx context.Context) ([]string, error) {
	answer, err := c.call(ctx, request{F: listMembers})
	return answer.members, err
}

func (c *client) RemoveMember(ctx context.Context, node workloads.Node) error {
	_, err := c.call(ctx, request{F: removeMember, Value: history.Text(node.Name)})
	return err
}

func (c *client) AddMember(ctx context.Context, node workloads.Node) error {
	_, err := c.call(ctx, request{F: addMember, Value: history.Text(node.Name)})
	return err
}
