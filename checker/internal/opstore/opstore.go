// Package opstore keeps the operations of a history in about 30 bytes each, in
// shards that can be unpacked and judged one at a time.
package opstore

import (
	"encoding/binary"
	"iter"
	"strings"

	"github.com/faultline-harness/faultline/history"
)

// Shards is the number of shards. All operations on a key are in one.
const Shards = 1 << shardBits

const (
	shardBits = 6
	chunkSize = 32 << 10
	// bytesPerValue is what the tables take for a value, besides its text.
	bytesPerValue = 150
)

// An ID stands for a value in one Store. Equal values have equal IDs, and nil's is 0.
type ID uint64

// An Entry is one operation. Without a completion, End is zero.
type Entry struct {
	Key, Input, Output, Node ID
	// F is an index into the caller's list of operations.
	F          int
	Process    history.Process
	Unknown    bool
	Mismatch   bool
	Begin, End Moment
}

// A Moment places an event.
type Moment struct {
	// Position counts events from 1.
	Position, Line int
	Time           int64
}

// A Store is empty as its zero value. Once filled it may be read concurrently.
type Store struct {
	shards [Shards]shard
	values []history.Value
	ids    map[history.Value]ID
	bytes  int64
	count  int
}

type shard struct {
	full  [][]byte
	last  []byte
	count int
}

// ID returns the ID of value. Small numbers, and pairs of them, are their own, so they take no memory.
func (st *Store) ID(value history.Value) ID {
	if n, ok := value.Int(); ok && n<<2>>2 == n {
		return ID(zigzag(n)<<1 | 1)
	}
	if value == (history.Value{}) {
		return 0
	}
	if first, second, ok := smallPair(value); ok {
		return ID(first<<(2+pairBits) | second<<2 | pairTag)
	}
	id, ok := st.ids[value]
	if !ok {
		if st.ids == nil {
			st.ids = map[history.Value]ID{}
		}
		st.values = append(st.values, value)
		id = ID(len(st.values) << 2)
		st.ids[value] = id
		st.bytes += bytesPerValue + int64(value.Size())
	}
	return id
}

// An odd ID is a number. An even one is a pair if it has pairTag, and else counts Store.values.
const (
	pairTag  = 2
	pairBits = 31
)

// smallPair takes apart a value such as [3,14].
func smallPair(value history.Value) (first, second uint64, ok bool) {
	if _, isText := value.Text(); isText {
		return 0, 0, false
	}
	inside, opens := strings.CutPrefix(value.String(), "[")
	left, right, _ := strings.Cut(strings.TrimSuffix(inside, "]"), ",")
	first, firstFits := smallNumber(left)
	second, secondFits := smallNumber(right)
	return first, second, opens && firstFits && secondFits
}

func smallNumber(digits string) (n uint64, ok bool) {
	for i := range len(digits) {
		digit := digits[i] - '0'
		if n = n*10 + uint64(digit); digit > 9 || n >= 1<<pairBits {
			return 0, false
		}
	}
	return n, digits != ""
}

// Value undoes ID.
func (st *Store) Value(id ID) history.Value {
	switch {
	case id == 0:
		return history.Value{}
	case id&1 == 1:
		return history.Int(unzigzag(uint64(id >> 1)))
	case id&pairTag != 0:
		return history.List(history.Int(int64(id>>(2+pairBits))), history.Int(int64(id>>2&(1<<pairBits-1))))
	}
	return st.values[id>>2-1]
}

// Bytes returns the memory in use.
func (st *Store) Bytes() int64 { return st.bytes }

// Len returns the number of entries.
func (st *Store) Len() int { return st.count }

// ShardLen returns the number of entries in a shard.
func (st *Store) ShardLen(shard int) int { return st.shards[shard].count }

// ShardOf returns the shard of a key.
func ShardOf(key ID) int { return int(key * 0x9e3779b97f4a7c15 >> (64 - shardBits)) }

const fieldCount = 12

// Add stores an entry.
func (st *Store) Add(e *Entry) {
	s := &st.shards[ShardOf(e.Key)]
	if len(s.last) > chunkSize-fieldCount*binary.MaxVarintLen64 {
		s.full, s.last = append(s.full, s.last), make([]byte, 0, chunkSize)
	}
	flags := uint64(e.F) << 2
	if e.Unknown {
		flags |= 1
	}
	if e.Mismatch {
		flags |= 2
	}
	packed := s.last
	for _, field := range [fieldCount]uint64{
		uint64(e.Key), uint64(e.Input), uint64(e.Output), uint64(e.Node), flags, zigzag(int64(e.Process)),
		uint64(e.Begin.Position), zigzag(int64(e.Begin.Line - e.Begin.Position)), zigzag(e.Begin.Time),
		zigzag(int64(e.End.Position - e.Begin.Position)), zigzag(int64(e.End.Line - e.Begin.Line)),
		zigzag(e.End.Time - e.Begin.Time),
	} {
		packed = binary.AppendUvarint(packed, field)
	}
	st.bytes += int64(len(packed) - len(s.last))
	s.last = packed
	s.count++
	st.count++
}

// Entries yields a shard's entries as they were added. Each is valid until the next.
func (st *Store) Entries(shard int) iter.Seq[*Entry] {
	return func(yield func(*Entry) bool) {
		s := &st.shards[shard]
		var entry Entry
		for i := range len(s.full) + 1 {
			chunk := s.last
			if i < len(s.full) {
				chunk = s.full[i]
			}
			for len(chunk) > 0 {
				if chunk = unpack(chunk, &entry); !yield(&entry) {
					return
				}
			}
		}
	}
}

func unpack(chunk []byte, e *Entry) []byte {
	var f [fieldCount]uint64
	for i := range f {
		field, size := binary.Uvarint(chunk)
		f[i], chunk = field, chunk[size:]
	}
	e.Key, e.Input, e.Output, e.Node = ID(f[0]), ID(f[1]), ID(f[2]), ID(f[3])
	e.F, e.Unknown, e.Mismatch = int(f[4]>>2), f[4]&1 != 0, f[4]&2 != 0
	e.Process = history.Process(unzigzag(f[5]))
	e.Begin = Moment{int(f[6]), int(f[6]) + int(unzigzag(f[7])), unzigzag(f[8])}
	e.End = Moment{
		Position: e.Begin.Position + int(unzigzag(f[9])),
		Line:     e.Begin.Line + int(unzigzag(f[10])),
		Time:     e.Begin.Time + unzigzag(f[11]),
	}
	return chunk
}

// Rekey empties the store and adds each entry again as change leaves it.
func (st *Store) Rekey(change func(*Entry) error) error {
	old := Store{shards: st.shards}
	st.shards, st.count = [Shards]shard{}, 0
	for i := range Shards {
		for entry := range old.Entries(i) {
			if err := change(entry); err != nil {
				return err
			}
			st.Add(entry)
		}
	}
	return nil
}

func zigzag(n int64) uint64   { return uint64(n<<1) ^ uint64(n>>63) }
func unzigzag(u uint64) int64 { return int64(u>>1) ^ -int64(u&1) }
