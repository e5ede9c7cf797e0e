package wal

// joinedBytes is the size up to which convert joins batches, to save writes.
const joinedBytes = 64 << 10

// convert replaces a log of format 1 with one of today's format that holds the same.
func (l *Log) convert(content []byte) error {
	batches := [][]byte{nil}
	_, err := Read(content, l.identity, 0, func(batch []byte) error {
		last := len(batches) - 1
		batches[last] = append(batches[last], batch...)
		if len(batches[last]) >= joinedBytes {
			batches = append(batches, nil)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return l.create(batches)
}
