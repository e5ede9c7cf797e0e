package compose

import (
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/nodes"
)

var (
	// jobName matches a name such as "db-init" or "cluster_creator".
	jobName = regexp.MustCompile(`(?i)(^|[-_.])(init\w*|set-?up|creat(e|or)|bootstrap\w*|migrat\w+|provision\w*|` +
		`configur(e|er|ator)|seed(er)?|job|once|one-?shot)($|[-_.\d])`)
	// adminTool matches the programs with which people set a system up.
	adminTool = regexp.MustCompile(`(^|[\s/;&|])(\w+ctl|\w+-cli|psql|mysql|mongo(sh)?|curl|wget|zkCli\.sh|` +
		`kafka-topics(\.sh)?|cockroach (init|sql))(\s|$)`)
	// staysUp matches a command that serves, or that only keeps its container alive.
	staysUp = regexp.MustCompile(`\w-(server|sentinel)\b|\bexec\s|\bsleep (inf|\d{4,}|\d+[hd])|\btail -[fF]|\bwhile (true|:|sleep)`)
	number  = regexp.MustCompile(`\d+`)
)

// looksLikeJob reports whether a service offers nothing, has no numbered siblings, and by its name or its keys
// seems to set the others up.
func (r *reader) looksLikeJob(s *Service) bool {
	config, command := r.model.Services[s.Name], strings.Join(s.Words(), " ")
	hasSibling := slices.ContainsFunc(r.Services, func(other *Service) bool { return other != s && other.Stem() == s.Stem() })
	if len(s.Ports) > 0 || !s.Process.Healthy.IsZero() || s.Restart == nodes.Always || s.Replicas > 1 || hasSibling ||
		staysUp.MatchString(command) {
		return false
	}
	// The first member of a cluster is often called its seed, or said to bootstrap it.
	runsAlike := func(other *Service) bool {
		return other.Container.Image == s.Container.Image && other.Program() == s.Program()
	}
	isFirstMember := slices.ContainsFunc(r.Services, func(other *Service) bool {
		waits := slices.ContainsFunc(other.DependsOn, func(d Dependency) bool { return d.Service == s })
		return other != s && runsAlike(other) && (waits || s.Program() == "")
	})
	if jobName.MatchString(s.Name) {
		return !isFirstMember
	}
	if len(s.DependsOn) == 0 || command == "" {
		return false
	}
	// The last member may wait for the others too, but it runs what they do.
	isLastMember := slices.ContainsFunc(s.DependsOn, func(d Dependency) bool { return runsAlike(d.Service) })
	waitsForAll := len(s.DependsOn) > 1 && len(s.DependsOn) == len(r.Services)-1 && s.Program() != "" && config.Build == nil
	return !isLastMember && (adminTool.MatchString(command) || config.Restart == "no" || waitsForAll)
}

// Words returns the entrypoint and the command that the file gives a service.
func (s *Service) Words() []string { return slices.Concat(s.Process.Entrypoint, s.Process.Command) }

// Program returns the name of what a service runs, or "" if its image decides that.
func (s *Service) Program() string {
	words := s.Words()
	if len(words) == 0 || strings.HasPrefix(words[0], "-") {
		return ""
	}
	return path.Base(words[0])
}

// Stem returns a service's name without its numbers, which the members of a cluster have in common.
func (s *Service) Stem() string { return number.ReplaceAllString(s.Name, "") }
