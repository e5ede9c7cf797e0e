// Package extend adds a system, a fault, a workload and a check to Faultline, each in one file.
package extend

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"time"

	"github.com/faultline-harness/faultline"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

const port = 8080

// Dispenser is the program in server/, given its binary and any further flags.
func Dispenser(binary string, flags ...string) *faultline.System {
	return &faultline.System{
		Name:   "dispenser",
		Nodes:  1,
		Binary: binary,
		Args: func(workloads.Node, []workloads.Node) []string {
			return append([]string{"-journal", "/data/journal"}, flags...)
		},
		Data:     []string{"/data"},
		Port:     port,
		Client:   func(target workloads.Target) (workloads.Client, error) { return client{target}, nil },
		Defaults: faultline.Defaults{Clients: 4, Hold: 300 * time.Millisecond},
	}
}

type client struct{ target workloads.Target }

func (c client) Invoke(ctx context.Context, op workloads.Op) (history.Value, error) {
	dial := func(ctx context.Context) (net.Conn, error) {
		return c.target.Dial(ctx, net.JoinHostPort(c.target.Node.Host, strconv.Itoa(port)))
	}
	body, err := post(ctx, dial, fmt.Sprintf("/%s?key=%d", op.F, op.Key))
	if err != nil {
		return history.Value{}, err
	}
	ticket, err := strconv.ParseInt(body, 10, 64)
	return history.Int(ticket), err
}

func (client) Close() error { return nil }

// errRefused is the answer of a server that has done nothing.
var errRefused = errors.New("refused")

// post sends one request, once, over a connection of its own.
func post(ctx context.Context, dial func(context.Context) (net.Conn, error), path string) (string, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://dispenser"+path, nil)
	if err != nil {
		return "", err
	}
	transport := &http.Transport{
		DisableKeepAlives: true,
		DialContext:       func(ctx context.Context, _, _ string) (net.Conn, error) { return dial(ctx) },
	}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return "", workloads.Definite(fmt.Errorf("%w with %s", errRefused, response.Status))
	}
	body, err := io.ReadAll(response.Body)
	return string(body), err
}
