package filter

import (
	"fmt"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
)

// A Match is conditions that a packet must all meet.
type Match []expr.Any

// A Filter is a table of our own, which leaves alone any that the system has.
type Filter struct{ table *nftables.Table }

// Drop drops the packets that meet any of the matches at a hook.
func Drop(name string, hook *nftables.ChainHook, matches ...Match) (*Filter, error) {
	var batch nftables.Conn
	table := batch.AddTable(&nftables.Table{Family: nftables.TableFamilyIPv4, Name: "faultline-" + name})
	// It comes before the kernel joins fragments, so that dropped ones are never joined to others.
	priority := nftables.ChainPriorityRef(*nftables.ChainPriorityConntrackDefrag - 1)
	chain := batch.AddChain(&nftables.Chain{Table: table, Name: name, Type: nftables.ChainTypeFilter, Hooknum: hook, Priority: priority})
	err := batch.Flush()
	// Each rule goes by itself, since the answers to many would overflow the socket.
	for i := 0; err == nil && i < len(matches); i++ {
		batch.AddRule(&nftables.Rule{
			Table: table, Chain: chain, Exprs: append(slices.Clone(matches[i]), &expr.Verdict{Kind: expr.VerdictDrop}),
		})
		err = batch.Flush()
	}
	if err != nil {
		return nil, fmt.Errorf("cannot filter packets for %s (%w): run `modprobe nf_tables` on the Docker host, "+
			"and let containers have the capability NET_ADMIN", name, err)
	}
	return &Filter{table}, nil
}

// Remove lets the packets pass again.
func (f *Filter) Remove() error {
	var batch nftables.Conn
	batch.DelTable(f.table)
	if err := batch.Flush(); err != nil {
		return fmt.Errorf("remove the packet filter %s: %w", f.table.Name, err)
	}
	return nil
}
