package systems

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"net"
	"net/url"
	"strconv"
	"strings"

	"github.com/faultline-harness/faultline/workloads"
)

// maxAnswer bounds what a probe reads.
const maxAnswer = 1 << 20

// A probe asks a node a question whose answer is yes or no. With no more than a
// port, it asks whether that port takes a connection.
type probe struct {
	// The TCP port to ask, if it is not the one on which the node is called.
	Port int `yaml:"port" jsonschema:"minimum=1,maximum=65535"`
	// A path whose GET must give a status of 2xx.
	HTTP   string `yaml:"http" jsonschema:"pattern=^/"`
	Send   string `yaml:"send" jsonschema:"text"`
	Expect string `yaml:"expect" jsonschema:"text"`
	// A template for text that the node has printed since it started. Not under 'leader'.
	Log string `yaml:"log"`
	// A command that exits with 0 in the node's container. Not under 'leader'.
	Command []string `yaml:"command" jsonschema:"text,minItems=1"`
}

func (p probe) validate(at place) error {
	_, malformed := url.ParseRequestURI(p.HTTP)
	overNetwork := p.HTTP != "" || p.Send != "" || p.Port != 0
	switch {
	case p.Log != "" && (overNetwork || p.Expect != "" || len(p.Command) > 0):
		return at.at("log").badf(`"log" is the text to wait for, and goes with no other key`)
	case len(p.Command) > 0 && overNetwork:
		return at.at("command").badf(`"command" goes with no other key but "expect"`)
	case p.HTTP != "" && p.Send != "":
		return at.at("send").badf(`give "http" or "send", not both`)
	case p.HTTP != "" && (malformed != nil || !strings.HasPrefix(p.HTTP, "/")):
		return at.at("http").badf("http must be a path, such as /health, not %q", p.HTTP)
	case p.Send != "" && p.Expect == "":
		return at.at("send").badf(`"send" needs "expect", the text to wait for`)
	}
	return at.at("port").within(p.Port, maxPort)
}

// ask returns nil for yes. The probe's own port, if it has one, overrides port.
func (p probe) ask(ctx context.Context, target workloads.Target, port int) error {
	return p.askThrough(ctx, new(getter), target, port)
}

func (p probe) askThrough(ctx context.Context, g *getter, target workloads.Target, port int) error {
	address := net.JoinHostPort(target.Node.Host, strconv.Itoa(cmp.Or(p.Port, port)))
	if p.HTTP != "" {
		return g.get(ctx, target, address, p.HTTP, p.await)
	}
	conn, err := target.Dial(ctx, address)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	if _, err := io.WriteString(conn, p.Send); err != nil {
		return err
	}
	return p.await(conn)
}

// await reads until the expected text has come.
func (p probe) await(answer io.Reader) error {
	if p.Expect == "" {
		return nil
	}
	answer = io.LimitReader(answer, maxAnswer)
	var seen []byte
	chunk := make([]byte, 16<<10)
	var err error
	for !bytes.Contains(seen, []byte(p.Expect)) {
		if err != nil {
			return fmt.Errorf("expected %q, and got %.200q", p.Expect, seen)
		}
		var n int
		n, err = answer.Read(chunk)
		seen = append(seen, chunk[:n]...)
	}
	return nil
}
