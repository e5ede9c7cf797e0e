package wal

import "bytes"

// A batch is never written past the end of the file. It overwrites filler that is on
// the disk already. So a torn batch still has a word of filler in it, and one that was
// synced and then damaged has none: neither flipped bits nor zeros make filler.
const filler = "FLTLFREE"

const (
	// leastRoom is the durable filler that follows every batch: the words of one header.
	leastRoom = 2 * wordSize
	// The room that a log keeps grows with the log and its batches, within these bounds.
	smallRoom = 256
	largeRoom = 128 << 10
)

// roomFor returns how much filler is to follow a log of that size, whose last batch has that length.
func roomFor(size, batch int64) int64 { return aligned(min(smallRoom+size/8+4*batch, largeRoom)) }

// Filler returns what a log holds where no batch has been written, for at least so many bytes.
func Filler(length int64) []byte { return bytes.Repeat([]byte(filler), int(aligned(length)/wordSize)) }

func isFiller(file []byte, offset int64) bool {
	return offset+wordSize <= int64(len(file)) && string(file[offset:offset+wordSize]) == filler
}

// isUnfinished reports whether the batch at offset, if there is one, was never written in full.
func isUnfinished(file []byte, offset int64) bool {
	end, ok := headerAt(file, offset)
	if !ok {
		end = offset + headerSize
	}
	for word := offset; word < end && word < int64(len(file)); word += wordSize {
		if isFiller(file, word) {
			return true
		}
	}
	return false
}

// tornLength returns how many bytes of a log, from offset on, are not filler.
func tornLength(file []byte, offset int64) int64 {
	tail := file[offset:]
	return int64(len(tail) - wordSize*bytes.Count(tail, []byte(filler)))
}

// fillTo extends the filler. It counts only after the next sync.
func (l *Log) fillTo(end int64) error {
	_, err := l.file.WriteAt(Filler(end-l.filled), l.filled)
	l.filled = end
	return err
}
