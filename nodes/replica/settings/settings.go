// Package settings checks the settings of the reference replica, and turns them into its command line.
package settings

import (
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/text/names"
	"github.com/faultline-harness/faultline/nodes/replica/core"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
)

const (
	// defaultPort is where a replica listens for peers and clients.
	defaultPort = "7400"
	// DefaultDelta is the bound Δ on message delay, where none is given.
	DefaultDelta       = 20 * time.Millisecond
	minDelta, maxDelta = time.Millisecond, 10 * time.Second
	// minNodes is the paper's least system.
	minNodes = 3
	// maxBatchBytes keeps a batch far below what its header can say.
	maxBatchBytes = 1 << 26
)

// Args returns the arguments of replica.Main that start node, one of all, with its
// log in the folder data. The system must have passed Check.
func Args(system plan.System, node workloads.Node, all []workloads.Node, data string) []string {
	peers := make([]string, len(all))
	for i, peer := range all {
		peers[i] = WithPort(peer.Host)
	}
	args := []string{
		"serve", "--id", strconv.Itoa(plan.NodeIndex(node.Name) + 1), "--peers", strings.Join(peers, ","),
		"--listen", ":" + defaultPort, "--data", data, "--system", system.Name,
		"-e", strconv.Itoa(system.E), "-f", strconv.Itoa(system.F), "--delta", system.Delta.String(),
	}
	if system.CompactAfter > 0 {
		args = append(args, "--compact-after", strconv.Itoa(system.CompactAfter))
	}
	if system.BatchBytes > 0 {
		args = append(args, "--batch-bytes", strconv.Itoa(system.BatchBytes))
	}
	if system.Defect != "" {
		args = append(args, "--defect", system.Defect)
	}
	if system.AllowUnsafe {
		args = append(args, "--allow-unsafe")
	}
	return args
}

// WithPort returns "host:port" for a host that may come without a port.
func WithPort(host string) string {
	if _, _, err := net.SplitHostPort(host); err == nil {
		return host
	}
	return net.JoinHostPort(host, defaultPort)
}

// Check fills in a system's least n and default Δ where they are zero, and
// refuses settings on which the protocol cannot run, or is not safe.
func Check(system plan.System) (plan.System, error) {
	if !slices.Contains(core.Protocols(), system.Name) {
		return system, exit.Bad(names.Unknown("system", system.Name, core.Protocols()))
	}
	if err := checkDefect(system); err != nil {
		return system, err
	}
	e, f := system.E, system.F
	switch {
	case e < 0 || f < 0 || f >= consensus.MaxProcesses:
		return system, exit.Badf("e=%d and f=%d count crashes; give each a number from 0 to n-1, where n is at most %d",
			e, f, consensus.MaxProcesses)
	case e > f:
		least, formula := core.LeastProcesses(system.Name, e, e)
		return system, exit.Badf("e=%d exceeds f=%d, and the protocols need e ≤ f; lower -e, or give -f %d, "+
			"for which %s needs n ≥ %s = %d", e, f, e, system.Name, formula, least)
	}
	least, formula := core.LeastProcesses(system.Name, e, f)
	if system.Nodes == 0 {
		system.Nodes = max(least, minNodes)
	}
	if system.Delta == 0 {
		system.Delta = plan.Duration(DefaultDelta)
	}
	switch n, delta := system.Nodes, system.Delta.Std(); {
	case n < least && !system.AllowUnsafe:
		return system, exit.Badf("%s with e=%d and f=%d needs n ≥ %s = %d, and n is %d; use at least %d nodes, "+
			"lower -e or -f, or add --allow-unsafe to watch it fail", system.Name, e, f, formula, least, n, least)
	case n < minNodes || n > consensus.MaxProcesses:
		return system, exit.Badf("n is %d; use from %d to %d nodes", n, minNodes, consensus.MaxProcesses)
	case n <= f:
		return system, exit.Badf("n is %d, so f=%d crashes would leave no node; use more nodes, or lower -f", n, f)
	case system.CompactAfter < 0:
		return system, exit.Badf("--compact-after is %d; give a number of records, or 0 for the default", system.CompactAfter)
	case system.BatchBytes < 0 || system.BatchBytes > maxBatchBytes:
		return system, exit.Badf("--batch-bytes is %d; give at most %d, or 0 for the default", system.BatchBytes, maxBatchBytes)
	case delta < minDelta || delta > maxDelta:
		return system, exit.Badf("Δ is %v; give --delta from %v to %v", delta, minDelta, maxDelta)
	}
	return system, nil
}

func checkDefect(system plan.System) error {
	valid := core.Defects(system.Name)
	if system.Defect == "" || slices.Contains(valid, system.Defect) {
		return nil
	}
	for _, other := range core.Protocols() {
		if slices.Contains(core.Defects(other), system.Defect) {
			return exit.Badf("the defect %q belongs to --system %s; valid for %s: %s",
				system.Defect, other, system.Name, strings.Join(valid, ", "))
		}
	}
	return exit.Bad(names.Unknown("defect", system.Defect, valid))
}
