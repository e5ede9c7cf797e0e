package clients

import (
	"context"
	"errors"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/workloads"
)

// patience is far more than anything here needs, even on a loaded machine.
const patience = time.Minute

func freePort(t *testing.T) string {
	t.Helper()
	listener := listen(t)
	defer listener.Close()
	return strconv.Itoa(portOf(listener))
}

func listen(t *testing.T) net.Listener {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

func portOf(listener net.Listener) int { return listener.Addr().(*net.TCPAddr).Port }

func serve(t *testing.T, name, debianPackage string, args ...string) {
	t.Helper()
	command := exec.CommandContext(t.Context(), testenv.Program(t, name, debianPackage), args...)
	command.Dir = t.TempDir()
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = command.Wait() })
}

func serveEtcd(t *testing.T) string {
	port, peer := freePort(t), "http://127.0.0.1:"+freePort(t)
	serve(t, "etcd", "etcd-server", "--name=n1", "--initial-cluster=n1="+peer,
		"--listen-client-urls=http://127.0.0.1:"+port, "--advertise-client-urls=http://127.0.0.1:"+port,
		"--listen-peer-urls="+peer, "--initial-advertise-peer-urls="+peer)
	return port
}

func serveRedis(t *testing.T) string {
	port := freePort(t)
	serve(t, "redis-server", "redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "")
	return port
}

func serveNATS(t *testing.T) string {
	port := freePort(t)
	serve(t, "nats-server", "nats-server", "--addr=127.0.0.1", "--port="+port, "--name=n1", "--jetstream", "--store_dir=.")
	return port
}

func serveZooKeeper(t *testing.T) string {
	const jar = "/usr/share/java/zookeeper.jar"
	if _, err := os.Stat(jar); err != nil {
		testenv.Missing(t, "there is no "+jar+"; on Debian: apt-get install zookeeper")
	}
	port, dir := freePort(t), t.TempDir()
	config := "dataDir=" + dir + "\nclientPortAddress=127.0.0.1\nclientPort=" + port + "\nadmin.enableServer=false\n"
	if err := os.WriteFile(filepath.Join(dir, "zoo.cfg"), []byte(config), 0o600); err != nil {
		t.Fatal(err)
	}
	serve(t, "java", "zookeeper", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-cp", jar,
		"org.apache.zookeeper.server.ZooKeeperServerMain", filepath.Join(dir, "zoo.cfg"))
	return port
}

func servePostgres(t *testing.T) string { return servePostgresAs(t, "") }

// servePostgresAs starts a server with an empty file of the given name, such as standby.signal, among its data.
func servePostgresAs(t *testing.T, signal string) string {
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	if len(found) == 0 {
		testenv.Missing(t, "there is no PostgreSQL server; on Debian: apt-get install postgresql")
	}
	// Another user cannot reach into t.TempDir.
	dir, err := os.MkdirTemp("", "faultline-postgres-")
	if err = errors.Join(err, os.Chmod(dir, 0o777)); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	command := func(name string, args ...string) *exec.Cmd {
		c := exec.CommandContext(t.Context(), filepath.Join(filepath.Dir(found[0]), name), append(args, "-D", "data")...)
		c.Dir, c.Cancel = dir, func() error { return c.Process.Signal(syscall.SIGQUIT) }
		if os.Geteuid() == 0 { // which it refuses to run as
			const nobody = 65534
			c.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
		}
		return c
	}
	if output, err := command("initdb", "--username=postgres", "--auth=trust", "--no-sync").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	if signal != "" {
		if err := os.WriteFile(filepath.Join(dir, "data", signal), nil, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	port := freePort(t)
	server := command("postgres", "-h", "127.0.0.1", "-p", port, "-k", "", "-F")
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Wait() })
	return port
}

// A wire is the way to a one-node system. It can lose a reply, go down, and lead nowhere.
type wire struct {
	mutex sync.Mutex
	// loseAfter, if it returns true for bytes that are sent, loses what comes back
	// and breaks the connection.
	loseAfter func(sent []byte) bool
	down      bool
	// deadEnd, if set, is where the next connection goes instead.
	deadEnd net.Listener
	// workload is what the clients that it opens are told.
	workload string
}

type wireConn struct {
	net.Conn
	wire   *wire
	doomed bool
}

func (w *wire) set(change func()) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	change()
}

func (w *wire) dial(ctx context.Context, address string) (net.Conn, error) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	if w.down {
		return nil, net.ErrClosed
	}
	if w.deadEnd != nil {
		address, w.deadEnd = w.deadEnd.Addr().String(), nil
	}
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	return &wireConn{Conn: conn, wire: w}, nil
}

func (c *wireConn) Write(data []byte) (int, error) {
	c.wire.set(func() { c.doomed = c.doomed || c.wire.loseAfter != nil && c.wire.loseAfter(data) })
	return c.Conn.Write(data)
}

func (c *wireConn) Read(data []byte) (int, error) {
	n, err := c.Conn.Read(data)
	c.wire.set(func() {
		if c.doomed {
			n, err, _ = 0, net.ErrClosed, c.Close()
		}
	})
	return n, err
}

type opener func(Settings) workloads.Opener

func (w *wire) open(t *testing.T, open opener, port string, options map[string]string) workloads.Client {
	t.Helper()
	node := workloads.Node{Name: "n1", Host: "127.0.0.1"}
	number, _ := strconv.Atoi(port)
	settings := Settings{Ports: map[string]int{"": number}, Options: options}
	client, err := open(settings)(workloads.Target{Node: node, Nodes: []workloads.Node{node}, Dial: w.dial, Workload: w.workload})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = client.Close() })
	return client
}

func invoke(t *testing.T, client workloads.Client, op workloads.Op) (history.Value, error) {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	return client.Invoke(ctx, op)
}

func eventually(t *testing.T, attempt func() error) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for err := attempt(); err != nil; err = attempt() {
		if time.Now().After(deadline) {
			t.Fatal(err)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

func awaitService(t *testing.T, client workloads.Client) {
	t.Helper()
	awaitAnswer(t, client, workloads.Op{F: workloads.Read})
}

func awaitAnswer(t *testing.T, client workloads.Client, probe workloads.Op) {
	t.Helper()
	eventually(t, func() error {
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		defer cancel()
		return prepareAndInvoke(ctx, client, probe)
	})
}

func prepareAndInvoke(ctx context.Context, client workloads.Client, op workloads.Op) error {
	if preparer, ok := client.(Preparer); ok {
		if err := preparer.Prepare(ctx); err != nil {
			return err
		}
	}
	_, err := client.Invoke(ctx, op)
	return err
}
