package engine

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/docker/docker/api/types/registry"
)

// With this variable, the test binary acts as an ssh that leads to the given address.
const fakeSSHEnv = "FAULTLINE_TEST_SSH_TO"

func TestMain(m *testing.M) {
	if !strings.HasSuffix(os.Args[0], "ssh") {
		os.Exit(m.Run())
	}
	conn, err := net.Dial("tcp", os.Getenv(fakeSSHEnv)) //nolint:noctx // the test ends this process
	if err != nil || !strings.Contains(strings.Join(os.Args, " "), "-l me -o ConnectTimeout=30 -T -- build.invalid docker system dial-stdio") {
		fmt.Fprintln(os.Stderr, err, os.Args)
		os.Exit(1)
	}
	go func() { _, _ = io.Copy(conn, os.Stdin) }()
	_, _ = io.Copy(os.Stdout, conn)
}

// A mockEngine gives its name for a version, and notes the login with which an image is pulled.
type mockEngine struct {
	name  string
	mutex sync.Mutex
	login string
}

func (m *mockEngine) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if strings.HasSuffix(r.URL.Path, "/images/create") {
		m.login = r.Header.Get(registry.AuthHeader)
	}
	w.Header().Set("Api-Version", "1.45")
	fmt.Fprintf(w, `{"Version": %q, "ApiVersion": "1.45", "Os": "linux"}`, m.name)
}

// freshSettings leaves the process with no Docker settings but an empty folder.
func freshSettings(t *testing.T) (dir string) {
	for _, name := range []string{"HOST", "CONTEXT", "TLS", "TLS_VERIFY", "CERT_PATH", "API_VERSION"} {
		t.Setenv("DOCKER_"+name, "")
	}
	dir = t.TempDir()
	t.Setenv("DOCKER_CONFIG", dir)
	return dir
}

func write(t *testing.T, content string, path ...string) {
	t.Helper()
	file := filepath.Join(path...)
	if err := os.MkdirAll(filepath.Dir(file), 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(file, []byte(content), 0o644); err != nil {
		t.Fatal(err)
	}
}

// addContext returns the folder for the context's certificates.
func addContext(t *testing.T, dir, name string, server *httptest.Server) string {
	id := fmt.Sprintf("%x", sha256.Sum256([]byte(name)))
	write(t, fmt.Sprintf(`{"Name": %q, "Endpoints": {"docker": {"Host": "tcp://%s"}}}`, name, server.Listener.Addr()),
		dir, "contexts", "meta", id, "meta.json")
	return filepath.Join(dir, "contexts", "tls", id, "docker")
}

func serve(t *testing.T, start func(http.Handler) *httptest.Server, engine *mockEngine) *httptest.Server {
	server := start(engine)
	t.Cleanup(server.Close)
	return server
}

func mustReach(t *testing.T, name string) *Engine {
	t.Helper()
	e, err := Connect(0)
	if err != nil || e.Version.Version != name {
		t.Fatalf("want the engine %q, got %+v, %v", name, e, err)
	}
	t.Cleanup(func() { _ = e.Close() })
	return e
}

func mustRefuse(t *testing.T, words string) {
	t.Helper()
	if _, err := Connect(0); err == nil || !strings.Contains(err.Error(), words) {
		t.Fatalf("want an error with %q, got %v", words, err)
	}
}

func TestTheHostOutranksTheContextThatIsNamedAndThatTheOneInUse(t *testing.T) {
	dir := freshSettings(t)
	addContext(t, dir, "used", serve(t, httptest.NewServer, &mockEngine{name: "used"}))
	addContext(t, dir, "named", serve(t, httptest.NewServer, &mockEngine{name: "named"}))
	write(t, `{"currentContext": "used"}`, dir, "config.json")
	mustReach(t, "used")
	t.Setenv("DOCKER_CONTEXT", "named")
	mustReach(t, "named")
	t.Setenv("DOCKER_CONTEXT", "nmaed")
	mustRefuse(t, `did you mean "named"`)
	t.Setenv("DOCKER_HOST", "tcp://"+serve(t, httptest.NewServer, &mockEngine{name: "host"}).Listener.Addr().String())
	mustReach(t, "host")
	write(t, `{"currentContext": `, dir, "config.json")
	mustRefuse(t, "config.json")
}

func TestTLSIsUsedAndVerified(t *testing.T) {
	dir, server := freshSettings(t), serve(t, httptest.NewTLSServer, &mockEngine{name: "secure"})
	authority := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))
	write(t, authority, addContext(t, dir, "secure", server), "ca.pem")
	t.Setenv("DOCKER_CONTEXT", "secure")
	mustReach(t, "secure")

	t.Setenv("DOCKER_HOST", "tcp://"+server.Listener.Addr().String())
	t.Setenv("DOCKER_TLS_VERIFY", "1")
	mustRefuse(t, "certificate")
	write(t, authority, dir, "ca.pem")
	mustReach(t, "secure")
}

func TestAFolderOfCertificatesAloneDoesNotTurnTLSOn(t *testing.T) {
	t.Setenv("DOCKER_CERT_PATH", freshSettings(t))
	t.Setenv("DOCKER_HOST", "tcp://"+serve(t, httptest.NewServer, &mockEngine{name: "plain"}).Listener.Addr().String())
	mustReach(t, "plain")
	t.Setenv("DOCKER_TLS", "1")
	t.Setenv("DOCKER_HOST", "tcp://"+serve(t, httptest.NewTLSServer, &mockEngine{name: "secure"}).Listener.Addr().String())
	mustReach(t, "secure")
}

func TestAnEngineIsReachedThroughSSH(t *testing.T) {
	dir := freshSettings(t)
	self, err := os.Executable()
	if err == nil {
		err = os.Symlink(self, filepath.Join(dir, "ssh"))
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", dir)
	t.Setenv(fakeSSHEnv, serve(t, httptest.NewServer, &mockEngine{name: "far"}).Listener.Addr().String())
	t.Setenv("DOCKER_HOST", "ssh://me@build.invalid")
	mustReach(t, "far")
}

func TestAPullCarriesTheLoginOfItsRegistryAlone(t *testing.T) {
	dir, engine := freshSettings(t), &mockEngine{name: "mock"}
	t.Setenv("DOCKER_HOST", "tcp://"+serve(t, httptest.NewServer, engine).Listener.Addr().String())
	secret := base64.StdEncoding.EncodeToString([]byte("me:secret"))
	write(t, fmt.Sprintf(`{"auths": {"images.invalid": {"auth": %q}}}`, secret), dir, "config.json")
	for image, password := range map[string]string{"images.invalid/db:1": "secret", "other.invalid/db:1": "", "db": ""} {
		if _, err := mustReach(t, "mock").Pull(image); err != nil {
			t.Fatal(err)
		}
		engine.mutex.Lock()
		if login, err := registry.DecodeAuthConfig(engine.login); err != nil || login.Password != password {
			t.Errorf("%s was pulled with %+v, %v", image, login, err)
		}
		engine.mutex.Unlock()
	}
}
