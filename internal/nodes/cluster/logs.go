package cluster

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/docker/docker/api/types/container"
	"github.com/docker/docker/pkg/stdcopy"
)

const (
	// tailLines is how many lines of a log a message shows, and searchedLines how many it chooses them from.
	tailLines     = 15
	searchedLines = "400"
)

func (c *Cluster) copyLog(w io.Writer, name, id string, options container.LogsOptions) error {
	options.ShowStdout, options.ShowStderr = true, true
	return c.engine.Do("read the log of "+name, func(ctx context.Context) error {
		log, err := c.engine.API.ContainerLogs(ctx, id, options)
		if err != nil {
			return err
		}
		defer log.Close()
		_, err = stdcopy.StdCopy(w, w, log)
		return err
	})
}

// lastWords returns the end of what a replica has written since it last started.
func (c *Cluster) lastWords(n *node) string {
	log := new(tail)
	if err := c.copyLog(log, n.Name, n.replicaID, container.LogsOptions{Tail: searchedLines, Since: n.lastEnd}); err != nil {
		return "(" + err.Error() + ")"
	}
	if log.String() == "" {
		return "(it wrote nothing)"
	}
	return excerpt(log.String())
}

// endOfLife returns the time from which the log of a replica that has ended belongs to its next life.
// The engine stamps a line as it copies it, which on a busy machine may be after the end.
func (c *Cluster) endOfLife(n *node, state *container.State) string {
	var last strings.Builder
	if err := c.copyLog(&last, n.Name, n.replicaID, container.LogsOptions{Tail: "1", Timestamps: true}); err != nil {
		return state.FinishedAt
	}
	return pastLine(state.FinishedAt, last.String())
}

// pastLine returns the given time or, if a line of the log bears that or a later one, the instant after the line's.
func pastLine(finishedAt, line string) string {
	stamp, _, _ := strings.Cut(line, " ")
	copied, copiedErr := time.Parse(time.RFC3339Nano, stamp)
	finished, finishedErr := time.Parse(time.RFC3339Nano, finishedAt)
	if copiedErr != nil || finishedErr != nil || copied.Before(finished) {
		return finishedAt
	}
	return copied.Add(time.Nanosecond).Format(time.RFC3339Nano)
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

// SaveLogs writes each replica's log, over all its restarts, to n1.log and so on in dir. What its agent said, if
// anything, goes to n1-agent.log, and the output of the jobs to setup.log.
func (c *Cluster) SaveLogs(dir string) error {
	var setupErr error
	if len(c.setupLog) > 0 {
		setupErr = os.WriteFile(filepath.Join(dir, "setup.log"), c.setupLog, 0o644)
	}
	return errors.Join(setupErr, c.each(func(n *node) error {
		if n.agentLog != nil && n.agentLog.String() != "" {
			err := os.WriteFile(filepath.Join(dir, n.Name+"-agent.log"), []byte(n.agentLog.String()+"\n"), 0o644)
			if err != nil {
				return err
			}
		}
		if n.replicaID == "" {
			return nil
		}
		file, err := os.Create(filepath.Join(dir, n.Name+".log"))
		if err != nil {
			return err
		}
		for _, id := range append(slices.Clip(n.earlierIDs), n.replicaID) {
			err = errors.Join(err, c.copyLog(file, n.Name, id, container.LogsOptions{Timestamps: true}))
		}
		return errors.Join(err, file.Close())
	}))
}
