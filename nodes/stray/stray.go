// Package stray tells whether a file that a node wrote outside its data folders
// holds state, which a power cut would then miss. It can only judge by names and
// contents. A name alone says little: ZooKeeper and RocksDB call their state "log".
package stray

import (
	"bytes"
	"path"
	"regexp"
	"slices"
	"strings"
)

var (
	// housekeeping matches what runtimes and daemons keep for themselves.
	housekeeping = regexp.MustCompile(`^/(dev|proc|sys|var/lock)/` +
		`|/(hsperfdata_[^/]*|__pycache__|\.npm|node-compile-cache|v8-compile-cache[^/]*)/` +
		`|/(\.java_pid|\.attach_pid|hs_err_pid|dotnet-diagnostic-|clr-debug-pipe-)[^/]*$` +
		`|[./_-](?i:pid|pidfile|lock|lck)$` +
		`|\.(pyc|class|jar|jsa|so|sock|swp|hprof|jfr|prof|pprof)$|/erl_crash\.dump$`)
	// scratch matches where programs put what they can do without.
	scratch = regexp.MustCompile(`^/(run|var/run|var/cache)/|/\.cache/|\.tmp$`)

	// logName matches what may be a log for people, and surelyLogName what can hardly be anything else.
	logName       = regexp.MustCompile(`(?i)[./_-](logs?|out|err)([./_-]|$)`)
	surelyLogName = regexp.MustCompile(`(?i)^/var/log/|/logs/` +
		`|/(access|app|audit|debug|errors?|gc|nohup|output|requests?|server|stderr|stdout|trace)\.(log|out|txt)[^/]*$`)
	stateName = regexp.MustCompile(`(?i)[./_-](wal|aof|db|kv|tx|txn)(log)?([./_-]|\d|$)` +
		`|journal|commit|append|state|store|snap|data|raft|paxos|oplog|binlog`)

	// loggerMark matches a level, or the way in which glog, a JVM, Redis or a web server writes a line.
	// A time is no such mark: records hold times too.
	loggerMark = regexp.MustCompile(`\b(TRACE|DEBUG|INFO|NOTICE|WARN|WARNING|ERROR|LOG:)\W` +
		`|(?i:(\b(level|severity)"?[=:] ?"?|\[)(trace|debug|info|note|notice|warn|warning|error)\b)` +
		`|^[IWEF]\d{4} \d\d:|^\[\d+\.\d+s\]|^\d+:[MSCX] \d\d | HTTP/\d\.\d" \d{3}`)
	prose = regexp.MustCompile(`\b[A-Za-z]{2,} [a-z]{2,}\b`)
)

// Files is what a node has written outside its data folders, by path.
type Files struct {
	// State holds those that look like state, and Grown those that have grown, whatever they look like.
	State, Grown []string
}

// Ignored reports whether a file's path shows it to be a runtime's own, and no work of the system's.
func Ignored(file string) bool { return housekeeping.MatchString(file) }

// HoldsState judges a file by its absolute path and its first bytes.
func HoldsState(file string, head []byte) bool {
	head = head[:min(len(head), 8<<10)]
	switch {
	case len(bytes.TrimSpace(head)) == 0 || Ignored(file) || scratch.MatchString(file):
		return false
	case bytes.HasPrefix(head, []byte("\x7fELF")): // an unpacked library, or a core dump
		return false
	case slices.Contains([]string{".gz", ".xz", ".zst", ".zip"}, path.Ext(file)):
		return !logName.MatchString(file) || stateName.MatchString(file)
	case bytes.IndexByte(head, 0) >= 0:
		return true
	default:
		return !isLogForPeople(file, string(head))
	}
}

func isLogForPeople(file, text string) bool {
	calledLog, calledState := logName.MatchString(file), stateName.MatchString(file)
	if oftenHas(text, loggerMark) {
		return calledLog || !calledState
	}
	return !calledState && (surelyLogName.MatchString(file) || calledLog && oftenHas(text, prose))
}

// oftenHas asks for the first line or a third of all, since stack traces and banners fill many.
func oftenHas(text string, pattern *regexp.Regexp) bool {
	lines := strings.Split(strings.TrimSpace(text), "\n")
	matches := 0
	for _, line := range lines {
		if pattern.MatchString(line) {
			matches++
		}
	}
	return pattern.MatchString(lines[0]) || 3*matches >= len(lines)
}
