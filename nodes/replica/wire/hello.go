package wire

import (
	"bytes"
	"fmt"
)

const (
	magic   = "FLTL"
	version = 1
)

// A Hello is the first frame from whoever dials a replica. A client's is zero.
type Hello struct {
	// From is the number of the replica that dials, from 1.
	From uint8
	// To is the number of the replica that it means to reach.
	To uint8
	// Cluster spells out the settings on which all replicas must agree.
	Cluster string
}

// Frame encodes h.
func (h Hello) Frame() []byte {
	return AppendFrame(nil, append(append([]byte(magic), version, h.From, h.To), h.Cluster...))
}

// ParseHello decodes the payload of a Hello.
func ParseHello(payload []byte) (Hello, error) {
	rest, ok := bytes.CutPrefix(payload, []byte(magic))
	if !ok || len(rest) < 3 {
		return Hello{}, fmt.Errorf("%w: no greeting", ErrMalformed)
	}
	if rest[0] != version {
		return Hello{}, fmt.Errorf("%w: protocol version %d, and this replica speaks %d", ErrMalformed, rest[0], version)
	}
	return Hello{From: rest[1], To: rest[2], Cluster: string(rest[3:])}, nil
}
