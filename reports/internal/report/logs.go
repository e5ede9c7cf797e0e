package report

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/nodes/logs"
	"github.com/faultline-harness/faultline/reports/internal/page"
	"github.com/faultline-harness/faultline/reports/internal/words"
	"github.com/faultline-harness/faultline/reports/store"
)

// How much of the logs a page shows. The files are linked for the rest.
const (
	linesBefore = 12
	linesAfter  = 6
	maxLogLine  = 400
	maxLogs     = 16
	maxGaps     = 20
)

// A nodeLog is the part of one node's log around some moment.
type nodeLog struct {
	Node, Href    string
	Before, After []logLine
	// Moment says that the moment lies between Before and After. Otherwise Before
	// is the end of the log.
	Moment bool
	// GapCount is how many gaps the file marks, and Gaps holds the first of those marks.
	GapCount int
	Gaps     []logLine
	// Open unfolds the log.
	Open    bool
	Problem string
}

// A logLine has its time on the history's clock, if it had one.
type logLine struct {
	When, Text string
	// Gap says that it stands for lines that are missing.
	Gap bool
}

// logsAround excerpts every node's log, and unfolds those of the given nodes.
func (r *run) logsAround(moment time.Duration, open []string) []nodeLog {
	if r.started().IsZero() {
		return r.logTails()
	}
	excerpts := r.logs(r.started().Add(moment))
	for i := range excerpts {
		excerpts[i].Open = slices.Contains(open, excerpts[i].Node)
	}
	return excerpts
}

func (r *run) logTails() []nodeLog { return r.logs(time.Time{}) }

func (r *run) started() time.Time {
	if r.result.Setting == nil {
		return time.Time{}
	}
	return r.result.Setting.Started
}

func (r *run) logs(moment time.Time) []nodeLog {
	entries, _ := os.ReadDir(filepath.Join(r.dir, store.LogsDir)) // a run need not have logs
	slices.SortFunc(entries, func(a, b os.DirEntry) int { return words.ByNumber(a.Name(), b.Name()) })
	var excerpts []nodeLog
	for _, entry := range entries {
		node, isLog := strings.CutSuffix(entry.Name(), ".log")
		if !isLog || !entry.Type().IsRegular() || len(excerpts) == maxLogs {
			continue
		}
		log := nodeLog{Node: node, Href: page.Href(store.LogsDir, entry.Name()), Moment: !moment.IsZero()}
		file, err := os.Open(filepath.Join(r.dir, store.LogsDir, entry.Name()))
		if err == nil {
			err = log.read(file, r.started(), moment)
			file.Close()
		}
		if err != nil {
			log.Problem = err.Error()
		}
		excerpts = append(excerpts, log)
	}
	return excerpts
}

// read keeps the last lines up to moment and the first ones after it, and notes
// every gap. A line without a time continues the one before.
func (l *nodeLog) read(file io.Reader, started, moment time.Time) error {
	var (
		reader = bufio.NewReaderSize(file, 64<<10)
		ring   [linesBefore][]byte
		seen   int
		passed bool
		err    error
	)
	for {
		slot := &ring[seen%linesBefore]
		var line []byte
		if line, err = nextLine(reader); err != nil {
			break
		}
		if _, _, isGap := logs.ParseGap(line); isGap {
			if l.GapCount++; l.GapCount <= maxGaps {
				l.Gaps = append(l.Gaps, showLine(line, started))
			}
		}
		if l.Moment && !passed {
			stamp, _ := splitStamp(line)
			passed = stamp.After(moment)
		}
		if !passed {
			*slot = append((*slot)[:0], line...)
			seen++
		} else if len(l.After) < linesAfter {
			l.After = append(l.After, showLine(line, started))
		}
	}
	for i := max(seen-linesBefore, 0); i < seen; i++ {
		l.Before = append(l.Before, showLine(ring[i%linesBefore], started))
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// nextLine returns the start of the next line, valid until the next call.
func nextLine(reader *bufio.Reader) ([]byte, error) {
	line, more, err := reader.ReadLine()
	line = line[:min(len(line), 2*maxLogLine)]
	if more {
		line = bytes.Clone(line)
	}
	for more {
		_, more, _ = reader.ReadLine() // an error here comes again with the next line
	}
	return line, err
}

func splitStamp(line []byte) (time.Time, []byte) {
	if at, text, isGap := logs.ParseGap(line); isGap {
		return at, []byte(text)
	}
	word, rest, _ := bytes.Cut(line, []byte(" "))
	var stamp time.Time
	if stamp.UnmarshalText(word) != nil {
		return time.Time{}, line
	}
	return stamp, rest
}

func showLine(line []byte, started time.Time) logLine {
	stamp, rest := splitStamp(line)
	_, _, isGap := logs.ParseGap(line)
	if stamp.IsZero() || started.IsZero() {
		return logLine{Text: words.Shorten(string(line), maxLogLine), Gap: isGap}
	}
	return logLine{When: words.Instant(stamp.Sub(started)), Text: words.Shorten(string(rest), maxLogLine), Gap: isGap}
}
