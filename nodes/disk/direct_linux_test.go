package disk

import (
	"bytes"
	"errors"
	"os"
	"testing"
)

func TestASparseCopyIsLikeAPlainOne(t *testing.T) {
	const piece = 1 << 16
	fileWith := func(size int64, filler string, pieces ...int64) *os.File {
		file, err := os.CreateTemp(t.TempDir(), "")
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = file.Close() })
		for _, i := range pieces {
			_, failure := file.WriteAt(bytes.Repeat([]byte(filler), piece), i*piece)
			err = errors.Join(err, failure)
		}
		if err := errors.Join(err, file.Truncate(size*piece)); err != nil {
			t.Fatal(err)
		}
		return file
	}
	from := fileWith(9, "n", 0, 3, 6)
	for _, s := range []span{{0, 9 * piece}, {7, 3*piece + 7}, {piece, 2 * piece}, {5 * piece, 20 * piece}, {10 * piece, 11 * piece}} {
		plain, sparse := fileWith(5, "o", 0, 1, 2, 4), fileWith(5, "o", 0, 1, 2, 4)
		err := errors.Join(copySpan(plain, from, s), copySparsely(sparse, from, s))
		want, wantErr := os.ReadFile(plain.Name())
		got, gotErr := os.ReadFile(sparse.Name())
		if err := errors.Join(err, wantErr, gotErr); err != nil || !bytes.Equal(got, want) {
			t.Errorf("the copies of %v differ: %v", s, err)
		}
	}
}
