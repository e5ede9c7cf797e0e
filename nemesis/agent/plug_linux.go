package agent

import (
	"sync"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"github.com/faultline-harness/faultline/nemesis/internal/filter"
)

// A plug makes a node silent while it is pulled. The node's kernel outlives a power cut, and would otherwise
// close the replica's connections, refuse new ones, and report its ports unreachable.
type plug struct {
	mutex   sync.Mutex
	silence *filter.Filter
}

// pull lets UDP pass: only a living process sends it, and links are proved with it.
func (p *plug) pull() (err error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.silence == nil {
		p.silence, err = filter.Drop("silence", nftables.ChainHookOutput, filter.Match{
			&expr.Meta{Key: expr.MetaKeyL4PROTO, Register: 1},
			&expr.Cmp{Op: expr.CmpOpNeq, Register: 1, Data: []byte{unix.IPPROTO_UDP}},
		})
	}
	return err
}

func (p *plug) insert() error {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.silence == nil {
		return nil
	}
	if err := p.silence.Remove(); err != nil {
		return err
	}
	p.silence = nil
	return nil
}
