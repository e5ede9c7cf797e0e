package docker

import (
	"cmp"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"
	"time"
)

// tailLines is how many lines of a log a message shows.
const tailLines = 15

// setupLog names the log of all jobs.
const setupLog = "setup"

// startLogged starts a replica's container, and streams what this life prints into its log. The node must be locked.
func (c *cluster) startLogged(n *node) (err error) {
	if err := c.takeAssertions(n, n.agent.FinishAssertions); err != nil { // before this life empties the file
		return err
	}
	n.source = c.record.Logs.Open(n.Name, "")
	n.awaitTexts()
	stdout, stderr := n.source.Streams()
	stdout, stderr = io.MultiWriter(stdout, n.newTextSearch()), io.MultiWriter(stderr, n.newTextSearch())
	n.output, err = c.engine.StartWithOutput(n.Name, n.replicaID, stdout, stderr)
	return err
}

// drainLog takes the last output of a replica that has ended, and returns when that came. The node must be locked.
func (n *node) drainLog() time.Time {
	ended, err := n.output.Drain()
	n.output, n.logErr = nil, errors.Join(n.logErr, err, n.source.Close())
	return ended
}

// lastWords returns the end of what a replica has printed since it last started.
func (n *node) lastWords() string { return excerpt(cmp.Or(n.source.Tail(), "(it wrote nothing)")) }

// endLogs stops the streams of the replicas that still run. It fails if a stream has broken off, now or earlier.
func (c *cluster) endLogs() error {
	c.logsEnded.Do(func() { c.logsErr = c.each(c.endLog) })
	return c.logsErr
}

// endLog also puts what a node's agent has said, if anything, into the log n1-agent and so on.
func (c *cluster) endLog(n *node) error {
	if n.agentLog != nil && n.agentLog.String() != "" {
		c.record.Logs.Print(n.Name+"-agent", n.agentLog.String())
	}
	n.mutex.Lock()
	defer n.mutex.Unlock()
	if n.source != nil {
		n.logErr = errors.Join(n.logErr, c.takeAssertions(n, n.agent.ReadAssertions))
	}
	if n.output == nil {
		return n.logErr
	}
	err := errors.Join(n.logErr, n.output.Detach(), n.source.Close())
	n.output = nil
	return err
}

func lastLines(text string, count int) string {
	lines := strings.Split(text, "\n")
	return strings.Join(lines[max(len(lines)-count, 0):], "\n")
}

// crashHeading matches the line with which a runtime begins to report a crash.
var crashHeading = regexp.MustCompile(
	`^(panic: |fatal error: |Exception in thread |[\w.$]+(Exception|Error): )|panicked at|REDIS BUG REPORT START|\bFATAL\b`)

// excerpt returns a log's last lines. Go and Java give the cause of a crash above a long trace, so that is kept too.
func excerpt(log string) string {
	lines := strings.Split(log, "\n")
	const headLines = 6
	for i, line := range slices.Backward(lines) {
		if !crashHeading.MatchString(line) {
			continue
		}
		if len(lines)-i <= tailLines {
			break
		}
		return strings.Join(lines[i:i+headLines], "\n") + "\n…\n" + lastLines(log, tailLines-headLines-1)
	}
	return lastLines(log, tailLines)
}
