package wire

import (
	"encoding/binary"
	"fmt"
)

// A Kind says what a Call asks or answers.
type Kind byte

// The kinds of request. A reply has the kind of its request, or one of those below.
const (
	// Propose offers Value for Key. Its reply holds the decided value.
	Propose Kind = 'P'
	// Read asks for the value of the register Key, and Write stores Value there.
	Read  Kind = 'R'
	Write Kind = 'W'
	// CAS stores Value if the register holds Old.
	CAS Kind = 'C'
	// Leader asks who leads. Its reply holds that replica's number, from 1.
	Leader Kind = 'L'
)

// The kinds that only a reply has.
const (
	// Busy says that too many calls are waiting already.
	Busy Kind = 'B'
	// No answers a Read that found no value, and a CAS that found another.
	No Kind = 'N'
	// Unsupported answers a request that the protocol cannot serve.
	Unsupported Kind = 'U'
)

// IsRequest reports whether a client may send a call of this kind.
func (k Kind) IsRequest() bool {
	return k == Propose || k == Read || k == Write || k == CAS || k == Leader
}

// size is that of a call's payload. Only a CAS has a fourth number.
func (k Kind) size() int {
	if k == CAS {
		return 1 + 4*8
	}
	return 1 + 3*8
}

// A Call is a client's request, or the reply with the same ID and Key. Replies
// come in any order.
type Call struct {
	Kind            Kind
	ID              uint64
	Key, Value, Old int64
}

// AppendFrame appends c as a frame.
func (c Call) AppendFrame(buffer []byte) []byte {
	buffer = append(binary.BigEndian.AppendUint32(buffer, uint32(c.Kind.size())), byte(c.Kind))
	buffer = binary.BigEndian.AppendUint64(buffer, c.ID)
	buffer = binary.BigEndian.AppendUint64(buffer, uint64(c.Key))
	buffer = binary.BigEndian.AppendUint64(buffer, uint64(c.Value))
	if c.Kind == CAS {
		buffer = binary.BigEndian.AppendUint64(buffer, uint64(c.Old))
	}
	return buffer
}

// NextCall reads a frame that must hold a Call.
func (r *Reader) NextCall() (Call, error) {
	payload, err := r.Next()
	if err != nil {
		return Call{}, err
	}
	return ParseCall(payload)
}

// ParseCall decodes the payload of a Call.
func ParseCall(payload []byte) (Call, error) {
	if len(payload) == 0 {
		return Call{}, fmt.Errorf("%w: a call has no bytes", ErrMalformed)
	}
	kind := Kind(payload[0])
	if len(payload) != kind.size() {
		return Call{}, fmt.Errorf("%w: a call has %d bytes, not %d", ErrMalformed, kind.size(), len(payload))
	}
	if !kind.IsRequest() && kind != Busy && kind != No && kind != Unsupported {
		return Call{}, fmt.Errorf("%w: unknown kind of call %q", ErrMalformed, byte(kind))
	}
	call := Call{
		Kind:  kind,
		ID:    binary.BigEndian.Uint64(payload[1:]),
		Key:   int64(binary.BigEndian.Uint64(payload[9:])),
		Value: int64(binary.BigEndian.Uint64(payload[17:])),
	}
	if kind == CAS {
		call.Old = int64(binary.BigEndian.Uint64(payload[25:]))
	}
	return call, nil
}
