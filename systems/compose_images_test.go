package systems

import (
	"cmp"
	"fmt"
	"strings"
	"testing"
)

func TestWhereTheImageOfAServiceComesFrom(t *testing.T) {
	for keys, want := range map[string]string{
		"":                       "local",
		"pull_policy: missing":   "local",
		"pull_policy: always":    "pulled after 0s",
		"pull_policy: refresh":   "pulled after 0s",
		"pull_policy: daily":     "pulled after 24h0m0s",
		"pull_policy: every_90m": "pulled after 1h30m0s",
		"build: .":               "built []",
		"build: absent":          "local",

		"build: ., pull_policy: build":                    "built []",
		"build: ., pull_policy: always":                   "pulled after 0s, built []",
		"build: {context: ., pull: true, no_cache: true}": "built [--pull --no-cache]",
		"build: ., x-faultline: {ignore: [build]}":        "local",
	} {
		s := mustResolveText(t, "services: {a: {image: etcd, "+keys+"}}"+callEtcd, "Dockerfile", "FROM scratch")
		var ways []string
		if age := s.Nodes[0].PullAfter; age != nil {
			ways = append(ways, fmt.Sprint("pulled after ", *age))
		}
		if build := s.Nodes[0].Build; build != nil {
			ways = append(ways, fmt.Sprint("built ", build.Flags))
		}
		mustEqual(t, "with "+keys, want, cmp.Or(strings.Join(ways, ", "), "local"))
	}
}

func TestServicesThatShareAnImageShareItsBuild(t *testing.T) {
	s := mustResolveText(t, "services: {a: {image: etcd}, b: {image: etcd, build: .}, c: {image: other}}"+callEtcd,
		"Dockerfile", "FROM scratch")
	mustEqual(t, "the build of a", s.Nodes[1].Build, s.Nodes[0].Build)
	if s.Nodes[0].Build == nil || s.Nodes[2].Build != nil {
		t.Errorf("a is built from %v, and c from %v", s.Nodes[0].Build, s.Nodes[2].Build)
	}
}

func TestAnImageThatCannotBeBuiltIsNamed(t *testing.T) {
	mustNote(t, mustResolveText(t, "services: {a: {image: etcd, build: absent}}"+callEtcd), "the image etcd is not built")
	_, err := resolveText(t, "services: {a: {image: etcd, build: absent, pull_policy: build}}"+callEtcd)
	if err == nil || !strings.Contains(err.Error(), "s.yaml:1: there is no") {
		t.Errorf("got %v", err)
	}
}
