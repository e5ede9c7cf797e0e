package extend

import (
	"context"
	"errors"
	"net"

	"github.com/faultline-harness/faultline/nemesis"
)

// Drain makes a node turn its callers away. Each half reads its effect back, which proves the fault.
var Drain = &nemesis.Kind{Name: "drain", Inject: nemesis.OnEachNode(drain, resume)}

func drain(ctx context.Context, node nemesis.Victim) (string, error) {
	if err := tell(ctx, node, "/drain"); err != nil {
		return "", err
	}
	if err := tell(ctx, node, "/read"); !errors.Is(err, errRefused) {
		return "", errors.Join(errors.New("it did not refuse a read"), err)
	}
	return "turns callers away", nil
}

func resume(ctx context.Context, node nemesis.Victim) (string, error) {
	if err := tell(ctx, node, "/resume"); err != nil {
		return "", err
	}
	return "answers again", tell(ctx, node, "/read")
}

func tell(ctx context.Context, node nemesis.Victim, path string) error {
	_, err := post(ctx, func(ctx context.Context) (net.Conn, error) { return node.Dial(ctx, port) }, path)
	return err
}
