package systems

import (
	"fmt"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
)

const (
	fixtureOfFormat2 = "testdata/format2/system.yaml"
	fixtureOfFormat3 = "testdata/format3/system.yaml"
)

func TestFormat3(t *testing.T) {
	s := mustResolve(t, plan.System{Name: fixtureOfFormat3})
	mustEqual(t, "the delivery", "at-least-once", s.Defaults.Delivery)
	mustEqual(t, "the planned exits", []int{3, 75}, s.Nodes[0].PlannedExits)
}

func TestFormat2(t *testing.T) {
	s := mustResolve(t, plan.System{Name: fixtureOfFormat2})
	mustEqual(t, "n2", nodes.Process{
		Command: []string{"--admin=7001", "--join"}, Workdir: "/data", Prepare: [][]string{{"server.sh", "format"}},
		Files: []nodes.File{
			{Path: "/etc/certs/ca.pem", Content: []byte("a certificate\n"), Mode: 0o666},
			{Path: "/etc/key", Content: []byte("key of n2"), Mode: 0o600, Owner: "app"},
		},
		Ready: nodes.Probe{Log: "serving"}, Healthy: nodes.Probe{Command: []string{"server.sh", "status"}, Expect: "joined"},
	}, render(t, s, 1, true))
	mustEqual(t, "its later starts", []string{"--admin=7001"}, render(t, s, 1, false).Command)
	store, gateway := s.Nodes[1], render(t, s, 2, true)
	mustEqual(t, "its container", "app [/data /journal] on-failure 2m0s 1 true",
		fmt.Sprint(store.User, " ", store.Data, " ", store.Restart, " ", store.Limit, len(store.After), store.Pack.Copies["/app/certs/ca.pem"] != ""))
	mustEqual(t, "n3", "[/gateway --quiet] [--to 10.0.0.1:7000] 2", fmt.Sprint(gateway.Entrypoint, gateway.Command, len(s.Nodes[2].After)))
	mustEqual(t, "the last step", "tool:1 true", fmt.Sprint(s.Jobs[1].Container.Image, " ", s.Jobs[1].Retry))
	mustEqual(t, "the workloads", []string{"read-write"}, s.Defaults.Workloads)
	if s.Defaults.Consistency != "serializable" || s.Defaults.Settle != 3*time.Second || !s.Defaults.LeaderOnly || !s.Defaults.OneKey {
		t.Errorf("the promises are lost: %+v", s)
	}
}

func TestTheClientsOfFormat2(t *testing.T) {
	for file, want := range map[string][]string{
		"maelstrom.yaml": {"set"},
		"http.yaml":      {"bank", "consensus", "list-append", "queue", "read-write", "register", "set"},
	} {
		s := mustResolve(t, plan.System{Name: "testdata/format2/" + file})
		mustEqual(t, "the workloads of "+file, want, slices.Sorted(slices.Values(s.Defaults.Workloads)))
	}
}

func TestAComposeFileOfFormat2(t *testing.T) {
	s := mustResolve(t, plan.System{Name: "testdata/format2/compose.yaml"})
	var got []string
	for _, node := range s.Nodes {
		got = append(got, node.Role+" "+node.Image)
	}
	mustEqual(t, "the nodes", []string{"store redis:7", "store redis:7"}, got)
	mustEqual(t, "the jobs", 1, len(s.Jobs))
}

func TestAKeptComposeFileOfFormat2(t *testing.T) {
	t.Setenv("TAG", "ignored")
	t.Setenv("FIXTURE_PASSWORD", "given")
	s := mustResolve(t, plan.System{Name: "testdata/format2/kept/system.yaml"})
	conf, _ := filepath.Abs("testdata/format2/kept/compose/conf")
	mounts := s.Nodes[0].Binds
	mustEqual(t, "the node", []string{"shop", "redis:7", conf, "/usr"}, []string{s.System.Name, s.Nodes[0].Image, mounts[0].Source, mounts[1].Source})
	mustEqual(t, "its command", []string{"--requirepass", "given"}, render(t, s, 0, true).Command)
}
