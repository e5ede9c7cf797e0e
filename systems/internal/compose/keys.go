package compose

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/compose-spec/compose-go/v2/types"
)

// honouredKeys are the keys of a service that the rest of this package acts on. Some of their values are refused.
var honouredKeys = []string{
	"build", "cap_add", "cap_drop", "command", "configs", "container_name", "cpu_period", "cpu_quota", "cpu_shares",
	"cpus", "cpuset", "depends_on", "deploy", "domainname", "entrypoint", "env_file", "environment", "expose", "extends",
	"extra_hosts", "group_add", "healthcheck", "hostname", "image", "init", "links", "mem_limit", "mem_reservation",
	"memswap_limit", "network_mode", "networks", "pids_limit", "profiles", "pull_policy", "read_only", "restart",
	"scale", "secrets", "security_opt", "shm_size", "stdin_open", "sysctls", "tmpfs", "ulimits", "user", "volumes",
	"working_dir",
}

// idleKeys have no effect here, and change nothing that a client could see: nodes are killed and never stopped, no
// port is published, no name is looked up outside the run, and the logs go to the run's folder.
var idleKeys = []string{
	"annotations", "attach", "develop", "dns", "dns_opt", "dns_search", "label_file", "labels", "logging", "platform",
	"ports", "pre_stop", "pull_refresh_after", "stop_grace_period", "stop_signal", "tty",
	// These act only when the machine is out of memory, which rules out a pass, or only on Windows.
	"mem_swappiness", "oom_kill_disable", "oom_score_adj", "cpu_count", "cpu_percent", "credential_spec", "isolation",
}

// usualValues are those with which a key that is otherwise refused asks for no more than a node has.
var usualValues = map[string][]string{"ipc": {"private", "shareable"}, "cgroup": {"private"}, "runtime": {"runc"}}

// serviceKeys lists the keys that a service may have.
func serviceKeys() []string {
	all := slices.Concat(honouredKeys, idleKeys, types.ContainerSpecAttributes, slices.Collect(maps.Keys(reasons)))
	slices.Sort(all)
	return slices.Compact(all)
}

const (
	reachesHost = "it would let a node reach into this machine"
	ownAddress  = "faults need each node to have an address of its own, on the run's own network"
	isolated    = "each node is a container of its own, on the run's own network"
)

// reasons says why some keys are refused. Any key that is in no list is refused too.
var reasons = map[string]string{
	"privileged": reachesHost, "devices": reachesHost, "device_cgroup_rules": reachesHost, "gpus": reachesHost,
	"use_api_socket": reachesHost, "userns_mode": reachesHost, "cgroup": reachesHost, "cgroup_parent": reachesHost,
	"pid": isolated, "ipc": isolated, "uts": isolated, "external_links": isolated, "mac_address": isolated,
	"volumes_from": "volumes are shared by name here; mount the same named volume in both services",
	"post_start":   `hooks are not run; "setup" under ` + Extension + " runs commands once the nodes are up",
	"pre_start":    `hooks are not run; "prepare" under "start" runs commands before a node's first start`,
	"provider":     "only containers can be nodes",
}

// checkKeys refuses the keys of a service that are neither honoured nor idle, unless they ask for nothing.
func (r *reader) checkKeys(service string, keys mapping) {
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		switch {
		case strings.HasPrefix(key, "x-"), slices.Contains(honouredKeys, key), isEmpty(keys[key]):
		case slices.Contains(idleKeys, key):
			r.idle[key] = true
		case slices.Contains(usualValues[key], fmt.Sprint(keys[key])):
		default:
			r.refuseKey(r.where("services", service, key), key, key, cmp.Or(reasons[key], "the harness has no such setting"))
		}
	}
	r.checkInner(service, keys, "build",
		[]string{"context", "dockerfile", "dockerfile_inline", "args", "target", "no_cache", "pull"},
		[]string{"labels", "tags", "cache_from", "cache_to", "platforms", "provenance", "sbom"})
	r.checkInner(service, keys, "deploy",
		[]string{"mode", "replicas", "resources", "restart_policy"},
		[]string{"labels", "placement", "update_config", "rollback_config", "endpoint_mode"})
}

// checkInner is checkKeys for the keys below one of a service's.
func (r *reader) checkInner(service string, keys mapping, outer string, honoured, idle []string) {
	inner, _ := keys[outer].(mapping)
	for _, key := range slices.Sorted(maps.Keys(inner)) {
		switch name := outer + "." + key; {
		case strings.HasPrefix(key, "x-"), slices.Contains(honoured, key), isEmpty(inner[key]):
		case slices.Contains(idle, key):
			r.idle[name] = true
		default:
			r.refuse(r.where("services", service, outer, key), `%q cannot be honoured; build the image yourself, `+
				`name it under "image", and add "ignore: [build]" to the service's %s`, name, Extension)
		}
	}
}

// refuseKey refuses something that is written under a key of a service.
func (r *reader) refuseKey(where, key, what, reason string) {
	r.refuse(where, "%q cannot be honoured, as %s. Remove it, or add \"ignore: [%s]\" or \"skip: true\" to the service's %s",
		what, reason, key, Extension)
}

func isEmpty(value any) bool {
	return slices.Contains([]string{"<nil>", "false", "", "[]", "map[]"}, fmt.Sprint(value))
}

func (r *reader) noteIdleKeys() {
	if r.idle["ports"] {
		delete(r.idle, "ports")
		r.notef("no port is published; clients reach the nodes on the run's own network")
	}
	if len(r.idle) > 0 {
		r.notef("these keys have no effect here: %s", strings.Join(slices.Sorted(maps.Keys(r.idle)), ", "))
	}
}
