package docker

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/docker/docker/api/types/container"
	"github.com/docker/docker/api/types/network"

	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/docker/internal/engine"
)

func (c *cluster) createNetwork() error {
	// Unless the system has fixed addresses, the engine picks the subnet, so that no two runs share one.
	options := network.CreateOptions{Driver: "bridge", Internal: true, Labels: c.lease.Labels("")}
	cure := "if the engine is out of subnets, 'harness clean' frees those of dead runs"
	if c.subnet != "" {
		options.IPAM = &network.IPAM{Config: []network.IPAMConfig{{Subnet: c.subnet}}}
		cure = "the system's fixed addresses need all of " + c.subnet + ", so end whatever else uses it, " +
			"such as another run or 'docker compose up'"
	}
	created, err := engine.Ask(c.engine, "create the network", func(ctx context.Context) (network.CreateResponse, error) {
		return c.engine.API.NetworkCreate(ctx, c.lease.Name("net"), options)
	})
	if err != nil {
		return fmt.Errorf("%w; %s", err, cure)
	}
	c.network = created.ID
	if !c.needs.ThroughAgents {
		c.bridge = bridgeAddress(created.ID)
	}
	return nil
}

// names lists all that a node is called, its host name first.
func (n *node) names() []string {
	var names []string
	for _, name := range slices.Concat([]string{cmp.Or(n.spec.Hostname, n.Name)}, n.spec.Aliases, []string{n.Name}) {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

// namesOf is names without the node's own, if another node is called so by the system. A Compose file may well
// have services n0, n1 and n2.
func (c *cluster) namesOf(n *node) []string {
	names := n.names()
	for _, other := range c.nodes {
		if other != n && (other.spec.Hostname == n.Name || slices.Contains(other.spec.Aliases, n.Name)) {
			return slices.DeleteFunc(names, func(name string) bool { return name == n.Name })
		}
	}
	return names
}

// hostsFile returns the lines of /etc/hosts that name the nodes. Agents keep their addresses, so the lines
// hold for the whole run, and a look-up never waits for the engine's DNS server.
func (c *cluster) hostsFile() string {
	var lines strings.Builder
	for _, n := range c.nodes {
		fmt.Fprintf(&lines, "%s\t%s\n", n.Host, strings.Join(c.namesOf(n), " "))
	}
	return lines.String()
}

// join puts a container on the run's network. The engine's DNS server then answers for the names too, which serves
// the programs that do not read /etc/hosts.
func (c *cluster) join(host *container.HostConfig, spec nodes.Container, names []string) *network.NetworkingConfig {
	host.NetworkMode, host.ExtraHosts = container.NetworkMode(c.network), spec.ExtraHosts
	// Any other name is then refused at once, and not passed on to this machine's resolver.
	host.DNS = []string{"127.0.0.1"}
	endpoint := &network.EndpointSettings{Aliases: names}
	if spec.Address != "" {
		endpoint.IPAMConfig = &network.EndpointIPAMConfig{IPv4Address: spec.Address}
	}
	return &network.NetworkingConfig{EndpointsConfig: map[string]*network.EndpointSettings{c.network: endpoint}}
}

// splitSysctls parts the kernel settings that belong to a node's network, which its agent owns, from the rest.
func splitSysctls(all map[string]string) (ofNetwork, others map[string]string) {
	ofNetwork, others = map[string]string{}, map[string]string{}
	for name, value := range all {
		if strings.HasPrefix(name, "net.") {
			ofNetwork[name] = value
		} else {
			others[name] = value
		}
	}
	return ofNetwork, others
}
