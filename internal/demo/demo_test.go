package demo

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/faultline-harness/faultline/history"
)

func TestStoreOutlivesATornWrite(t *testing.T) {
	dir := t.TempDir()
	for round := range int64(3) {
		data, err := openStore(Options{Data: dir})
		if err != nil {
			t.Fatal(err)
		}
		if len(data.objects.numbers) != int(round) {
			t.Fatalf("round %d starts with %v", round, data.objects.numbers)
		}
		if code, _ := data.answer(t.Context(), call{F: "write", Key: round, Value: history.Int(7)}); code != http.StatusOK {
			t.Fatalf("write: status %d", code)
		}
		if err := data.log.Close(); err != nil {
			t.Fatal(err)
		}
		if err := os.Truncate(filepath.Join(dir, "log"), data.size+23); err != nil {
			t.Fatal(err)
		}
	}
}

func TestOnlyTheCacheAnswersWithoutThePrimary(t *testing.T) {
	for cache, want := range map[bool]int{false: http.StatusBadGateway, true: http.StatusOK} {
		cutOff := &follower{Options: Options{Primary: "127.0.0.1:0", CacheReads: cache}}
		if code, _ := cutOff.answer(t.Context(), call{F: "read", Key: 1}); code != want {
			t.Errorf("with the cache %v a read has status %d, want %d", cache, code, want)
		}
	}
}
