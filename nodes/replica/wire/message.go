package wire

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/faultline-harness/faultline/consensus"
)

const (
	votedBit = 0x80
	// maxMessage is the longest encoding of one message.
	maxMessage = 2 + 2*binary.MaxVarintLen64 + 2*binary.MaxVarintLen32
)

// A Batch packs messages for one peer into as few frames as hold them.
type Batch struct {
	frames []byte
	// last is where the last frame starts.
	last int
	// scratch holds a message whose size is not known beforehand.
	scratch []byte
}

// makeRoom starts a new frame unless the last one can take so many more bytes.
func (b *Batch) makeRoom(size int) {
	if len(b.frames) == 0 || len(b.frames)-b.last+size > MaxFrame {
		b.last = len(b.frames)
		b.frames = append(b.frames, make([]byte, prefixSize)...)
	}
}

// closeFrame gives the last frame its length.
func (b *Batch) closeFrame() {
	binary.BigEndian.PutUint32(b.frames[b.last:], uint32(len(b.frames)-b.last-prefixSize))
}

// Add appends m, but for its sender and receiver, which the stream implies.
func (b *Batch) Add(m consensus.Message) {
	b.makeRoom(maxMessage)
	vote := m.Proposer
	if m.Voted {
		vote |= votedBit
	}
	frames := append(b.frames, byte(m.Kind), vote)
	frames = binary.AppendVarint(binary.AppendVarint(frames, m.Key), m.Value)
	b.frames = binary.AppendUvarint(binary.AppendUvarint(frames, uint64(m.Ballot)), uint64(m.VBal))
	b.closeFrame()
}

// Take empties the batch, and returns frames that are valid until the next Add.
func (b *Batch) Take() []byte {
	frames := b.frames
	b.frames = frames[:0]
	return frames
}

// CutMessage decodes the first message of a payload, and returns what follows it.
func CutMessage(payload []byte) (consensus.Message, []byte, error) {
	fields := Fields{Rest: payload}
	kind, vote := consensus.Kind(fields.Byte()), fields.Byte()
	m := consensus.Message{Kind: kind, Proposer: vote &^ votedBit, Voted: vote&votedBit != 0}
	m.Key, m.Value, m.Ballot, m.VBal = fields.Int64(), fields.Int64(), fields.Uint32(), fields.Uint32()
	if fields.Broken || kind < consensus.Propose || kind > consensus.Heartbeat {
		return consensus.Message{}, nil, fmt.Errorf("%w: no message", ErrMalformed)
	}
	return m, fields.Rest, nil
}

// Fields takes bytes and varints off the front of Rest.
type Fields struct {
	Rest []byte
	// Broken is set once a field was cut short or out of range.
	Broken bool
}

// Byte takes one byte.
func (f *Fields) Byte() byte {
	if len(f.Rest) == 0 {
		f.Broken = true
		return 0
	}
	b := f.Rest[0]
	f.Rest = f.Rest[1:]
	return b
}

// Int64 takes a signed varint.
func (f *Fields) Int64() int64 {
	value, size := binary.Varint(f.Rest)
	f.Rest, f.Broken = f.Rest[max(size, 0):], f.Broken || size <= 0
	return value
}

// Uint32 takes an unsigned varint.
func (f *Fields) Uint32() uint32 {
	value, size := binary.Uvarint(f.Rest)
	f.Rest, f.Broken = f.Rest[max(size, 0):], f.Broken || size <= 0 || value > math.MaxUint32
	return uint32(value)
}
