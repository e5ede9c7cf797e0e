package compose

import (
	"maps"
	"slices"
	"strings"

	"github.com/compose-spec/compose-go/v2/types"

	"github.com/faultline-harness/faultline/nodes"
)

func (r *reader) service(name string) *Service {
	if i := slices.IndexFunc(r.Services, func(s *Service) bool { return s.Name == name }); i >= 0 {
		return r.Services[i]
	}
	return nil
}

func (r *reader) findDependencies() {
	for _, s := range r.Services {
		dependencies := r.model.Services[s.Name].DependsOn
		for _, name := range slices.Sorted(maps.Keys(dependencies)) {
			other, stage := r.service(name), nodes.Done
			if dependencies[name].Condition == types.ServiceConditionStarted {
				stage = nodes.Running
			}
			if other != nil { // the library has refused a needed one that is absent
				s.DependsOn = append(s.DependsOn, Dependency{other, stage})
			}
		}
	}
}

// findJobs marks the services that run once and end. Compose has no key for that.
func (r *reader) findJobs() {
	var guessed []string
	for _, s := range r.Services {
		awaited := slices.ContainsFunc(r.Services, func(other *Service) bool {
			return r.model.Services[other.Name].DependsOn[s.Name].Condition == types.ServiceConditionCompletedSuccessfully
		})
		switch once := r.choices[s.Name].Once; {
		case once != nil && !*once && awaited:
			r.refuse(r.where("services", s.Name, Extension, "once"), "another service waits for %s to complete, "+
				"so it must run once", s.Name)
		case once != nil:
			s.Once = *once
		case awaited, isSwarmJob(r.model.Services[s.Name]):
			s.Once = true
		case r.looksLikeJob(s):
			s.Once, guessed = true, append(guessed, s.Name)
		}
	}
	if len(guessed) > 0 {
		r.notef(`taken to run once and end: %s; if not, give it "%s: {once: false}"`, strings.Join(guessed, ", "), Extension)
	}
}

// applySize gives "nodes" at the top to the one service that keeps running, if there is only one.
func (r *reader) applySize() {
	servers := slices.DeleteFunc(slices.Clone(r.Services), func(s *Service) bool { return s.Once })
	if len(servers) == 1 && r.Nodes > 0 && r.choices[servers[0].Name].Nodes == nil {
		servers[0].Replicas = r.Nodes
	}
}

func isSwarmJob(config types.ServiceConfig) bool {
	return config.Deploy != nil && strings.HasSuffix(config.Deploy.Mode, "-job")
}
