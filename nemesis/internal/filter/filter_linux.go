package filter

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/google/nftables/xt"
)

// A Match is conditions that a packet must all meet.
type Match []expr.Any

// A Filter is a table of our own, which leaves alone any that the system has.
type Filter struct{ table *nftables.Table }

func named(name string) *Filter {
	return &Filter{&nftables.Table{Family: nftables.TableFamilyIPv4, Name: "faultline-" + name}}
}

// Drop drops the packets that meet any of the matches at a hook.
func Drop(name string, hook *nftables.ChainHook, matches ...Match) (*Filter, error) {
	f := named(name)
	// It comes before the kernel joins fragments, so that dropped ones are never joined to others.
	err := f.addChain(name, hook, *nftables.ChainPriorityConntrackDefrag-1, matches, &expr.Verdict{Kind: expr.VerdictDrop})
	if err != nil {
		return nil, fmt.Errorf("cannot filter packets for %s (%w): run `modprobe nf_tables` on the Docker host, "+
			"and let containers have the capability NET_ADMIN", name, err)
	}
	return f, nil
}

// Queue puts packets into the netfilter queue with some number: those for this host that meet any match of in,
// and those from it that meet any of out. A packet that is accepted there goes on to the queues with higher numbers.
func Queue(number uint16, in, out []Match) (*Filter, error) {
	// This is iptables' target, which more kernels have than nftables' own: an xt_NFQ_info_v3, padded.
	const passIfNobodyListens = 1
	info := make(xt.Unknown, 8)
	for i, field := range []uint16{number, 1, passIfNobodyListens} {
		binary.NativeEndian.PutUint16(info[2*i:], field)
	}
	target := &expr.Target{Name: "NFQUEUE", Rev: 3, Info: &info}
	f, priority := named(fmt.Sprint("queue-", number)), nftables.ChainPriority(number)
	err := errors.Join(
		f.addChain("in", nftables.ChainHookInput, priority, in, target),
		f.addChain("out", nftables.ChainHookOutput, priority, out, target))
	if err != nil {
		err = fmt.Errorf("cannot queue packets (%w): run `modprobe -a nf_tables nft_compat xt_NFQUEUE` on the Docker host", err)
		return nil, errors.Join(err, f.Remove())
	}
	return f, nil
}

func (f *Filter) addChain(name string, hook *nftables.ChainHook, priority nftables.ChainPriority, matches []Match, act expr.Any) error {
	var batch nftables.Conn
	batch.AddTable(f.table)
	chain := batch.AddChain(&nftables.Chain{Table: f.table, Name: name, Type: nftables.ChainTypeFilter, Hooknum: hook, Priority: &priority})
	err := batch.Flush()
	// Each rule goes by itself, since the answers to many would overflow the socket.
	for i := 0; err == nil && i < len(matches); i++ {
		batch.AddRule(&nftables.Rule{Table: f.table, Chain: chain, Exprs: append(slices.Clone(matches[i]), act)})
		err = batch.Flush()
	}
	return err
}

// Remove lets the packets pass again. The empty chains stay, since the kernel drops all queued packets when one goes.
func (f *Filter) Remove() error {
	var batch nftables.Conn
	batch.FlushTable(f.table)
	if err := batch.Flush(); err != nil {
		return fmt.Errorf("remove the packet filter %s: %w", f.table.Name, err)
	}
	return nil
}
