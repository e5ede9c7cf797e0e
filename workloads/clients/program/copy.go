package program

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/nodes/antithesis"
	"github.com/faultline-harness/faultline/workloads"
)

const (
	// maxReply leaves room for a read of a large set.
	maxReply = 4 << 20
	// maxTail is how much of a program's standard error is kept for messages.
	maxTail = 600
	// exitWait is how long a program that has closed its output gets to exit.
	exitWait = 2 * time.Second
)

// A programCopy is one process of a client program.
type programCopy struct {
	input, output *os.File
	lines         *bufio.Scanner
	lastID        int64
	stderr        tail
	forwarders    *forwarders
	cancel        context.CancelFunc
	// exited is closed once state is set.
	exited chan struct{}
	state  *os.ProcessState
	// shared is set if the copy takes many requests at once. All of them then go through it.
	shared *multiplexer
}

// startCopy starts a process that lasts until ctx ends at most, and that counts
// in reaped until it is gone, and its forwarders with it.
func startCopy(ctx context.Context, program Program, forwarders *forwarders, sdk *sdkOutputs, reaped *sync.WaitGroup) (*programCopy, error) {
	// Pipes of our own have deadlines, and stay readable after the process ends.
	stdin, input, err := os.Pipe()
	if err != nil {
		return nil, fmt.Errorf("could not start: %w", err)
	}
	defer stdin.Close()
	output, stdout, err := os.Pipe()
	if err != nil {
		return nil, fmt.Errorf("could not start: %w", errors.Join(err, input.Close()))
	}
	defer stdout.Close()

	c := &programCopy{input: input, output: output, forwarders: forwarders, exited: make(chan struct{})}
	c.lines = bufio.NewScanner(output)
	c.lines.Buffer(nil, maxReply)
	ctx, c.cancel = context.WithCancel(ctx)
	context.AfterFunc(ctx, func() { _, _ = input.Close(), output.Close() })
	command := exec.CommandContext(ctx, program.Command[0], program.Command[1:]...)
	command.Dir, command.Stdin, command.Stdout, command.Stderr = program.Dir, stdin, stdout, &c.stderr
	command.WaitDelay = exitWait / 2
	sdkFile, finishSDK, err := sdk.newFile()
	if err != nil {
		c.cancel()
		return nil, fmt.Errorf("could not start: %w", err)
	}
	command.Env = antithesis.WithOutput(command.Environ(), sdkFile)
	endGroup, err := startGuarded(command)
	if err != nil {
		finishSDK()
		c.cancel()
		return nil, fmt.Errorf("could not start: %w", err)
	}
	reaped.Go(func() {
		_ = command.Wait() // the state says more
		endGroup()
		finishSDK()
		c.state = command.ProcessState
		close(c.exited)
		<-ctx.Done()
		c.forwarders.close()
	})
	return c, nil
}

// kill returns once the process is gone, and nothing that it wrote can still be passed on to a node.
func (c *programCopy) kill() {
	c.cancel()
	<-c.exited
	c.forwarders.close()
}

// exchange sends r and reads its reply. After an error the copy is gone. The
// error reads on from "the client program".
func (c *programCopy) exchange(r request, limit time.Duration) (reply, error) {
	c.lastID++
	r.ID = c.lastID
	deadline := time.Now().Add(limit)
	if err := c.send(r, deadline); err != nil {
		return reply{}, c.abandon(c.explain(err, r, limit))
	}
	line, err := c.receive(deadline)
	if err != nil {
		return reply{}, c.abandon(c.explain(err, r, limit))
	}
	answer, err := parseReply(line, r)
	if err != nil {
		return reply{}, workloads.Unreadable(c.abandon(fmt.Errorf("answered %q with %#.120q, which %w", r.F, line, err)))
	}
	return answer, nil
}

func (c *programCopy) send(r request, deadline time.Time) error {
	if err := c.input.SetDeadline(deadline); err != nil {
		return err
	}
	return json.NewEncoder(c.input).Encode(r)
}

// receive returns the next line that is not blank.
func (c *programCopy) receive(deadline time.Time) ([]byte, error) {
	if err := c.output.SetDeadline(deadline); err != nil {
		return nil, err
	}
	// After an error the scanner would still offer half a line.
	for c.lines.Scan() && c.lines.Err() == nil {
		if line := bytes.TrimSpace(c.lines.Bytes()); len(line) > 0 {
			return line, nil
		}
	}
	return nil, cmp.Or(c.lines.Err(), io.EOF)
}

// explain says what the program did, given an error of send or receive. The request
// is the zero one if none was open.
func (c *programCopy) explain(err error, r request, limit time.Duration) error {
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return fmt.Errorf("hung on %q for %s and was killed; it must flush each reply, and give up after timeout_ms",
			r.F, limit.Round(100*time.Millisecond))
	case errors.Is(err, bufio.ErrTooLong):
		return fmt.Errorf("wrote a line of over %d MiB", maxReply>>20)
	}
	when := "between requests"
	if r.F != "" {
		when = fmt.Sprintf("without answering %q", r.F)
	}
	select {
	case <-c.exited:
		return fmt.Errorf("ended (%s) %s", c.state, when)
	case <-time.After(exitWait):
		return fmt.Errorf("closed its input or output %s", when)
	}
}

// abandon kills the copy, and adds its last words to cause.
func (c *programCopy) abandon(cause error) error {
	c.kill()
	if text := strings.TrimSpace(string(c.stderr)); text != "" {
		return fmt.Errorf("%w; its standard error ends:\n%s", cause, strings.ToValidUTF8(text, ""))
	}
	return cause
}

// A tail keeps the last bytes written to it.
type tail []byte

func (t *tail) Write(data []byte) (int, error) {
	*t = append(*t, data...)
	*t = (*t)[max(len(*t)-maxTail, 0):]
	return len(data), nil
}
