package agent

import (
	"fmt"
	"net"

	"github.com/vishvananda/netlink"

	"github.com/faultline-harness/faultline/nodes/agent"
)

// addNeighbours tells the kernel each peer's hardware address for good. All containers of a machine share one
// ARP table, which by default holds 1,024 learned entries: about what 32 nodes need. Permanent ones do not count.
func addNeighbours(setup agent.Setup) error {
	for i, text := range setup.HardwareAddresses {
		hardware, err := net.ParseMAC(text)
		if i == setup.Self || err != nil { // an engine may give none
			continue
		}
		peer := net.ParseIP(setup.Hosts[i])
		routes, err := netlink.RouteGet(peer)
		if err != nil || len(routes) == 0 {
			return fmt.Errorf("find the way to %s: %w", peer, err)
		}
		entry := &netlink.Neigh{LinkIndex: routes[0].LinkIndex, State: netlink.NUD_PERMANENT, IP: peer, HardwareAddr: hardware}
		if err := netlink.NeighSet(entry); err != nil {
			return fmt.Errorf("note the hardware address of %s: %w", peer, err)
		}
	}
	return nil
}
