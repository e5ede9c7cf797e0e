package docker

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/docker/internal/engine"
)

// An imageStore is a mock of an engine that has had the image "old" for two days. A pull replaces that with "pulled".
type imageStore struct {
	offline bool
	pulls   atomic.Int64
}

func (s *imageStore) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Api-Version", "1.45")
	id := "old"
	switch path := r.URL.Path; {
	case strings.HasSuffix(path, "/images/create") && s.offline:
		fmt.Fprint(w, `{"errorDetail": {"message": "no route to the registry"}}`)
		return
	case strings.HasSuffix(path, "/images/create"):
		s.pulls.Add(1)
	case strings.Contains(path, "/images/built/"):
		id = "built"
	case s.pulls.Load() > 0:
		id = "pulled"
	}
	fmt.Fprintf(w, `{"ApiVersion": "1.45", "Os": "linux", "Id": %q, "Metadata": {"LastTagTime": %q}}`,
		id, time.Now().Add(-48*time.Hour).Format(time.RFC3339))
}

// fakeBuilder stands in for the docker command. It builds the image "built", unless the target is "broken".
const fakeBuilder = `#!/bin/sh
case "$*" in *"--target broken"*) exit 1;; esac
while [ "$1" != --iidfile ]; do shift; done
echo built > "$2"
`

func TestAnOldImageIsTestedOnlyIfNothingAsksForANewOne(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "docker"), []byte(fakeBuilder), 0o755); err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"CONTEXT", "TLS", "TLS_VERIFY", "CERT_PATH", "API_VERSION"} {
		t.Setenv("DOCKER_"+name, "")
	}
	t.Setenv("DOCKER_CONFIG", dir)
	t.Setenv("PATH", dir)
	always, daily, weekly := new(time.Duration(0)), new(24*time.Hour), new(7*24*time.Hour)
	build, broken := &nodes.Build{Context: dir}, &nodes.Build{Context: dir, Target: "broken"}
	for _, c := range []struct {
		spec    nodes.Container
		offline bool
		want    string
	}{
		{nodes.Container{Pull: true}, false, "old"},
		{nodes.Container{PullAfter: weekly}, false, "old"},
		{nodes.Container{PullAfter: daily}, false, "pulled"},
		{nodes.Container{PullAfter: always, Build: build}, false, "pulled"},
		{nodes.Container{PullAfter: always}, true, `no route to the registry; "pull_policy" asks for a fresh image`},
		{nodes.Container{PullAfter: always, Build: build}, true, "built"},
		{nodes.Container{Build: build}, false, "built"},
		{nodes.Container{Build: broken}, false, "ignore: [build]"},
	} {
		store := &imageStore{offline: c.offline}
		server := httptest.NewServer(store)
		t.Cleanup(server.Close)
		t.Setenv("DOCKER_HOST", "tcp://"+server.Listener.Addr().String())
		engine, err := engine.Connect(0)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = engine.Close() })
		c.spec.Image = "images.invalid/db:1"
		for range 2 { // as for two nodes
			image, err := (&cluster{engine: engine}).findImage(c.spec)
			if err == nil && image.ID != c.want || err != nil && !strings.Contains(err.Error(), c.want) || store.pulls.Load() > 1 {
				t.Errorf("want %s, got %q and %v after %d pulls", c.want, image.ID, err, store.pulls.Load())
			}
		}
	}
}
