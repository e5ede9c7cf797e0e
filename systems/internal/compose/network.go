package compose

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/compose-spec/compose-go/v2/types"
)

// connect gives each service its names and its address. All of them are on one network.
func (r *reader) connect() {
	for _, s := range r.Services {
		config := r.model.Services[s.Name]
		if mode := config.NetworkMode; mode == "none" && s.Once {
			r.idle["network_mode"] = true
		} else if !slices.Contains([]string{"", "bridge", "default"}, mode) {
			r.refuseKey(r.where("services", s.Name, "network_mode"), "network_mode", "network_mode: "+mode, ownAddress)
		}
		s.addNames(s.Name, config.ContainerName, config.Hostname)
		if config.DomainName != "" {
			s.addNames(cmp.Or(config.Hostname, s.Name) + "." + config.DomainName)
		}
		for _, link := range config.Links {
			if name, alias, _ := strings.Cut(link, ":"); r.service(name) != nil {
				r.service(name).addNames(alias)
			}
		}
		for _, name := range slices.Sorted(maps.Keys(config.Networks)) {
			// The engine also knows a container by its name and the network's.
			network := r.model.Networks[name].Name
			if network != "" {
				s.addNames(s.Name+"."+network, strings.TrimPrefix(config.ContainerName+"."+network, "."+network))
			}
			if endpoint := config.Networks[name]; endpoint != nil {
				s.addNames(endpoint.Aliases...)
				r.fixAddress(s, name, endpoint)
			}
		}
	}
}

// checkNetworks says how the run's one network differs from those that the services are put on.
func (r *reader) checkNetworks() {
	used := map[string]bool{}
	for _, s := range r.Services {
		for name := range r.model.Services[s.Name].Networks {
			used[name] = true
		}
	}
	if len(used) > 1 {
		r.notef("all services are on one network, whichever the file puts them on")
	}
	for _, name := range slices.Sorted(maps.Keys(used)) {
		switch network := r.model.Networks[name]; {
		case network.Driver == "host" || network.Name == "host":
			r.refuse(r.where("networks", name), "the host's network cannot be honoured, as %s; use an ordinary network", ownAddress)
		case network.EnableIPv4 != nil && !*network.EnableIPv4:
			r.refuse(r.where("networks", name, "enable_ipv4"), `"enable_ipv4: false" cannot be honoured, as faults act on IPv4 alone; remove it`)
		case bool(network.External) || cmp.Or(network.Driver, "bridge") != "bridge" || len(network.DriverOpts) > 0 ||
			network.EnableIPv6 != nil && *network.EnableIPv6:
			r.notef("the network %s is the run's own: a plain bridge, with IPv4 alone and no way out", name)
		}
	}
}

func (s *Service) addNames(names ...string) {
	for _, name := range names {
		if name != "" && !slices.Contains(s.Container.Aliases, name) {
			s.Container.Aliases = append(s.Container.Aliases, name)
		}
	}
}

// ContainerNames returns what Compose, now and in its first version, calls one of a service's containers. They
// count from 1.
func (p *Project) ContainerNames(s *Service, number int) []string {
	return []string{fmt.Sprint(p.Name, "-", s.Name, "-", number), fmt.Sprint(p.Name, "_", s.Name, "_", number)}
}

func (r *reader) fixAddress(s *Service, network string, endpoint *types.ServiceNetworkConfig) {
	at := []string{"services", s.Name, "networks", network}
	if endpoint.Ipv6Address != "" {
		r.refuse(r.where(append(at, "ipv6_address")...), `"ipv6_address" cannot be honoured, as faults act on IPv4 alone; remove it`)
	}
	for key, isGiven := range map[string]bool{
		"interface_name": endpoint.InterfaceName != "", "link_local_ips": len(endpoint.LinkLocalIPs) > 0,
		"mac_address": endpoint.MacAddress != "", "driver_opts": len(endpoint.DriverOpts) > 0,
	} {
		if isGiven {
			r.refuse(r.where(append(at, key)...), "%q cannot be honoured, as the run sets up each node's interface; remove it", key)
		}
	}
	if endpoint.Ipv4Address == "" {
		return
	}
	where := r.where(append(at, "ipv4_address")...)
	address, _ := netip.ParseAddr(endpoint.Ipv4Address) // no subnet holds a malformed one
	subnet := ""
	for _, pool := range r.model.Networks[network].Ipam.Config {
		if prefix, err := netip.ParsePrefix(pool.Subnet); err == nil && prefix.Contains(address) {
			subnet = prefix.Masked().String()
		}
	}
	switch {
	case subnet == "":
		r.refuse(where, "%s lies in no subnet of the network %s; give that one under its ipam.config", endpoint.Ipv4Address, network)
	case s.Container.Address != "" || r.Subnet != "" && r.Subnet != subnet:
		r.refuse(where, "all services are on one network here, so fixed addresses on a second one cannot be honoured; use names")
	default:
		s.Container.Address, r.Subnet = address.String(), subnet
	}
}
