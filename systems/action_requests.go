package systems

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/workloads"
	"github.com/faultline-harness/faultline/workloads/clients/clientkit"
)

var requestType = reflect.TypeFor[request]()

// A boundRequest is a request, with all that it takes to make it of a node.
type boundRequest struct {
	request
	file   *systemFile
	layout []*role
	at     place
}

func (b boundRequest) needs(cluster nemesis.Cluster) error {
	if _, able := cluster.(nodes.Commander); !able && len(b.Command) > 0 {
		return errors.New("this cluster cannot run commands")
	}
	if builtin, ok := lookUpClient(b.file.Client.Builtin); ok && b.Builtin != "" {
		return builtin.CheckLinked()
	}
	return nil
}

// render fills in the templates, and the port, for one node.
func (b boundRequest) render(all []workloads.Node, node int) (r request, err error) {
	self := members(b.layout, all, nodes.Life{})[node]
	fill := func(text string, keys ...string) string {
		filled, failure := self.renderWhole(text)
		if failure != nil && err == nil {
			err = b.at.at(keys...).badTemplate(failure)
		}
		return filled
	}
	r = b.request
	r.HTTP, r.Body, r.Send = fill(r.HTTP, "http"), fill(r.Body, "body"), fill(r.Send, "send")
	r.Port, r.Headers = cmp.Or(r.Port, self.Port), map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(b.Headers)) {
		r.Headers[name] = fill(b.Headers[name], "headers", name)
	}
	switch {
	case err != nil:
		return r, err
	case r.Port == 0 && (b.HTTP != "" || b.Send != ""):
		return r, b.at.badf(`%s has no port of its own; give this a "port"`, self.Name)
	case len(b.Command) == 0:
		return r, nil
	}
	if r.Command, err = self.renderList(b.Command, b.at.orShort("command")); err == nil && len(r.Command) == 0 {
		err = b.at.badf("the command comes to nothing on %s", self.Name)
	}
	r.Command = b.layout[node].asPacked(r.Command)
	return r, err
}

// carryOut is a nemesis.Act.
func (b boundRequest) carryOut(ctx context.Context, victim nemesis.Victim) (string, error) {
	all := victim.Cluster.Nodes()
	target := workloads.Target{Node: victim.Node, Nodes: all, Dial: victim.Cluster.Dial}
	r, err := b.render(all, victim.Index)
	var answer string
	switch {
	case err != nil:
	case b.Builtin != "":
		return b.askClient(ctx, target)
	case b.Send != "":
		return "", probe{Send: r.Send, Expect: r.Expect}.ask(ctx, target, r.Port)
	case b.HTTP != "":
		answer, err = r.overHTTP(ctx, target)
	default:
		answer, err = victim.Run(ctx, r.Command...)
	}
	if err == nil && !strings.Contains(answer, r.Expect) {
		err = fmt.Errorf("expected %q, and got %.200q", r.Expect, answer)
	}
	return "", err
}

// askClient opens a client of its own, whose bytes are not the workload's.
func (b boundRequest) askClient(ctx context.Context, target workloads.Target) (string, error) {
	open, err := b.file.opener()
	if err != nil {
		return "", err
	}
	client, err := open(target)
	if err != nil {
		return "", err
	}
	defer client.Close()
	actor, able := client.(clientkit.Actor)
	if !able {
		return "", errors.New("the client has no actions")
	}
	return actor.Act(ctx, b.Builtin)
}

// overHTTP follows no redirect, since the action is aimed at this node.
func (r request) overHTTP(ctx context.Context, target workloads.Target) (string, error) {
	method, address := cmp.Or(r.Method, http.MethodPost), net.JoinHostPort(target.Node.Host, strconv.Itoa(r.Port))
	call, err := http.NewRequestWithContext(ctx, method, "http://"+address+r.HTTP, strings.NewReader(r.Body))
	if err != nil {
		return "", err
	}
	if json.Valid([]byte(r.Body)) {
		call.Header.Set("Content-Type", "application/json")
	}
	for name, value := range r.Headers {
		call.Header.Set(name, value)
	}
	call.Host = cmp.Or(call.Header.Get("Host"), call.Host)
	transport := &http.Transport{
		DisableKeepAlives: true,
		DialContext:       func(ctx context.Context, _, _ string) (net.Conn, error) { return target.Dial(ctx, address) },
	}
	response, err := transport.RoundTrip(call)
	if err != nil {
		return "", fmt.Errorf("%s %s: %w", method, r.HTTP, err)
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer))
	if response.StatusCode/100 != 2 {
		return "", fmt.Errorf("%s %s: %s %.200q", method, r.HTTP, response.Status, answer)
	}
	if err == nil { // a snapshot may be streamed, and is whole only at its end
		_, err = io.Copy(io.Discard, response.Body)
	}
	return string(answer), err
}
