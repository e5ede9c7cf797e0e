package docker

import (
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/docker/docker/api/types"
	"github.com/docker/docker/api/types/container"
	"github.com/docker/docker/api/types/mount"
	"github.com/docker/docker/pkg/stdcopy"

	"github.com/faultline-harness/faultline/internal/self"
	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/nodes/docker/internal/engine"
)

// agentPatience is the deadline of a call to an agent.
const agentPatience = 60 * time.Second

func device(path string) container.DeviceMapping {
	return container.DeviceMapping{PathOnHost: path, PathInContainer: path, CgroupPermissions: "rwm"}
}

func (c *cluster) powered(n *node) bool { return c.needs.OwnDisk && len(n.spec.Data) > 0 }

func (c *cluster) createAgent(n *node, favoured bool) (string, error) {
	host := &container.HostConfig{
		CapAdd: []string{"NET_ADMIN", "NET_RAW"},
		// The agent's output is its stream to us, client traffic included.
		LogConfig: noLog,
		Mounts:    []mount.Mount{c.sdkMount(n)},
	}
	if favoured { // the userspace shaper must wake on time beside busy replicas
		host.CPUShares = 16384
	}
	host.Sysctls, _ = splitSysctls(n.spec.Sysctls)
	if c.needs.Shaper != "netem" {
		host.Devices = append(host.Devices, device("/dev/net/tun"))
	}
	if c.powered(n) {
		host.Devices = append(host.Devices, device("/dev/fuse"))
		engine.AllowMounts(host, &n.volumes[0])
	}
	config := withStreams(c.helperConfig(self.AgentEnv))
	config.Labels, config.Hostname = c.lease.Labels(engine.Agent), n.names()[0]
	return c.engine.Create(c.lease.Name(n.Name+"-agent"), config, host, c.join(host, n.spec.Container, c.namesOf(n)))
}

// withStreams lets us talk to a container. Its input closes when we go, however we go, which ends it.
func withStreams(config *container.Config) *container.Config {
	config.OpenStdin, config.StdinOnce = true, true
	config.AttachStdin, config.AttachStdout, config.AttachStderr = true, true, true
	return config
}

// startAttached starts a container that was made withStreams.
func (c *cluster) startAttached(name, id string, stderr io.Writer) (io.ReadWriteCloser, error) {
	streams := container.AttachOptions{Stream: true, Stdin: true, Stdout: true, Stderr: true}
	attached, err := c.engine.Attach(name, id, streams)
	if err != nil {
		return nil, err
	}
	s := newStream(attached, stderr)
	if err := c.engine.Start(name, id); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// aboutCPUs matches the errors of an engine that has no say over the processors, as a rootless one may not.
var aboutCPUs = regexp.MustCompile(`(?i)cpu[. _-]?(weight|shares)|controller .?cpu`)

// notShared is in the error of an engine whose volumes do not pass mounts on, as those of a rootless one do not.
const notShared = "shared mount"

// startAgent starts a node's agent. Where the engine objects to something for which there is another way, it takes that.
func (c *cluster) startAgent(n *node) error {
	favoured := true
	for {
		err := c.startAgentOnce(n, favoured)
		if err == nil {
			return nil
		}
		unfavour := favoured && aboutCPUs.MatchString(err.Error())
		share := c.powered(n) && !engine.IsShared(&n.volumes[0]) && strings.Contains(err.Error(), notShared)
		if !unfavour && !share {
			return withCure(err)
		}
		if n.agentID != "" {
			if err := c.engine.RemoveContainer(n.agentID); err != nil {
				return err
			}
		}
		if unfavour {
			favoured = false
		} else if n.volumes[0], err = c.engine.Share(n.volumes[0]); err != nil {
			return err
		}
	}
}

func (c *cluster) startAgentOnce(n *node, favoured bool) (err error) {
	if n.agentID, err = c.createAgent(n, favoured); err != nil {
		return err
	}
	name := "the agent of " + n.Name
	n.agentLog = new(tail)
	streams, err := c.startAttached(name, n.agentID, n.agentLog)
	if err != nil {
		return err
	}
	n.agent = agent.Connect(streams)
	inspected, err := c.engine.Inspect(name, n.agentID)
	if err != nil {
		return err
	}
	for _, endpoint := range inspected.NetworkSettings.Networks {
		n.Host, n.hardwareAddress = endpoint.IPAddress, endpoint.MacAddress
	}
	if n.Host == "" {
		return fmt.Errorf("%s ended as it started, with status %d: %s", name, inspected.State.ExitCode, n.agentLog)
	}
	return nil
}

const (
	// noPower takes the cause, the cure and the engine's error.
	noPower   = "this engine cannot do power, corrupt or disk, as %s; leave those out of --faults, or %s: %w"
	shareCure = "use an engine that runs directly on Linux"
)

// withCure says what to do about an engine that lacks what an agent needs.
func withCure(err error) error {
	switch text := err.Error(); {
	case strings.Contains(text, "/dev/fuse"):
		return fmt.Errorf(noPower, "it has no /dev/fuse", "run 'modprobe fuse' on its host", err)
	case strings.Contains(text, notShared):
		return fmt.Errorf(noPower, "it cannot make a volume a shared mount", shareCure, err)
	case strings.Contains(text, "/dev/net/tun"):
		return fmt.Errorf("this engine has no /dev/net/tun; run 'modprobe tun' on its host, or use --shaper netem: %w", err)
	}
	return err
}

func (c *cluster) setUpAgent(ctx context.Context, i int, n *node) error {
	setup := agent.Setup{Self: i, Shaper: c.needs.Shaper, Power: c.powerSetup(n), HostsFile: c.hostsFile()}
	for _, peer := range c.nodes {
		setup.Hosts = append(setup.Hosts, peer.Host)
		setup.HardwareAddresses = append(setup.HardwareAddresses, peer.hardwareAddress)
	}
	ctx, cancel := context.WithTimeout(ctx, agentPatience)
	defer cancel()
	if _, err := n.agent.Setup(ctx, setup); err != nil {
		return fmt.Errorf("the agent of %s cannot do what this run needs: %w", n.Name, err)
	}
	return c.takeAssertions(n, n.agent.FinishAssertions)
}

// TryPause freezes an agent and thaws it, and so shows that the engine can.
func (c *cluster) TryPause() error {
	id := c.nodes[0].agentID
	err := c.engine.Do("freeze a container", func(ctx context.Context) error { return c.engine.API.ContainerPause(ctx, id) })
	if err != nil {
		return fmt.Errorf("%w; a rootless engine needs cgroup v2 and a systemd user session for that", err)
	}
	return c.engine.Do("thaw a container", func(ctx context.Context) error { return c.engine.API.ContainerUnpause(ctx, id) })
}

// A stream joins a container's standard output and input.
type stream struct {
	*io.PipeReader
	attached types.HijackedResponse
}

func newStream(attached types.HijackedResponse, stderr io.Writer) stream {
	stdout, writer := io.Pipe()
	go func() {
		_, err := stdcopy.StdCopy(writer, stderr, attached.Reader)
		writer.CloseWithError(err)
	}()
	return stream{stdout, attached}
}

func (s stream) Write(data []byte) (int, error) { return s.attached.Conn.Write(data) }

func (s stream) Close() error {
	s.attached.Close()
	return s.PipeReader.Close()
}

// A tail keeps the end of what is written to it.
type tail struct {
	mutex sync.Mutex
	data  []byte
}

const tailSize = 64 << 10

func (t *tail) Write(data []byte) (int, error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.data = append(t.data, data...)
	t.data = t.data[max(len(t.data)-tailSize, 0):]
	return len(data), nil
}

func (t *tail) String() string {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return strings.TrimSpace(string(t.data))
}
