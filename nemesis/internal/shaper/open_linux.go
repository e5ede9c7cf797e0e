package shaper

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/faultline-harness/faultline/internal/text/names"
)

// Open starts the named shaper, with every link healed, on the interface that
// has this host's address. Auto takes netem if the kernel has it.
func Open(name string, config Config) (Shaper, error) {
	device, err := deviceWith(config.Hosts[config.Self])
	if err != nil {
		return nil, err
	}
	links, err := openLinks(name, config, device)
	if err != nil {
		return nil, err
	}
	return shapeBroadcasts(links, config, device)
}

func openLinks(name string, config Config, device netlink.Link) (copier, error) {
	switch name {
	case Netem:
		return openNetem(config, device)
	case Userspace:
		return openUserspace(config, device, 0)
	case Auto, "":
		shaper, netemErr := openNetem(config, device)
		if netemErr == nil {
			return shaper, nil
		}
		shaper, err := openUserspace(config, device, 0)
		if err != nil {
			return nil, fmt.Errorf("neither shaper works: %w; and %w", netemErr, err)
		}
		return shaper, nil
	}
	return nil, names.Unknown("shaper", name, []string{Auto, Netem, Userspace})
}

func deviceWith(host netip.Addr) (netlink.Link, error) {
	addresses, err := netlink.AddrList(nil, netlink.FAMILY_V4)
	if err != nil {
		return nil, fmt.Errorf("list this node's addresses: %w", err)
	}
	for _, address := range addresses {
		if address.IP.Equal(host.AsSlice()) {
			return netlink.LinkByIndex(address.LinkIndex)
		}
	}
	return nil, fmt.Errorf("no interface of this node has the address %s; attach it to the run's network first", host)
}

// withRemedy words a failed step with its remedy: the capability if the kernel
// refused, and otherwise the given advice.
func withRemedy(step string, err error, capability, advice string) error {
	if errors.Is(err, unix.EPERM) || errors.Is(err, unix.EACCES) {
		advice = "the Docker engine must let containers have the capability " + capability
	}
	return fmt.Errorf("cannot %s (%w): %s", step, err, advice)
}
