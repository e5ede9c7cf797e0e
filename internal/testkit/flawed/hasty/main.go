// Hasty is a store of registers in which one thread applies the writes. With --flaw it waits only so long for that thread,
// and then acknowledges the write all the same. Only a fault that stops that thread alone shows this for certain.
package main

import (
	"flag"
	"fmt"
	"log"
	"net/http"
	"os"
	"runtime"
	"sync"
	"time"
)

func main() {
	flaw := flag.Bool("flaw", false, "take a write for applied after 100 ms")
	flag.Parse()
	runtime.GOMAXPROCS(8) // the stopped thread keeps one of them

	var values sync.Map
	writes, named := make(chan func(), 1024), make(chan error)
	go func() {
		runtime.LockOSThread()
		named <- os.WriteFile("/proc/thread-self/comm", []byte("applier"), 0)
		for apply := range writes {
			apply()
		}
	}()
	if err := <-named; err != nil {
		log.Fatal(err)
	}
	http.HandleFunc("POST /{key}/{value}", func(_ http.ResponseWriter, r *http.Request) {
		key, value, applied := r.PathValue("key"), r.PathValue("value"), make(chan struct{})
		writes <- func() {
			values.Store(key, value)
			close(applied)
		}
		var longEnough <-chan time.Time
		if *flaw {
			longEnough = time.After(100 * time.Millisecond)
		}
		select {
		case <-applied:
		case <-longEnough:
		}
	})
	http.HandleFunc("GET /{key}", func(w http.ResponseWriter, r *http.Request) {
		value, _ := values.LoadOrStore(r.PathValue("key"), "null")
		fmt.Fprint(w, value)
	})
	log.Fatal(http.ListenAndServe(":8080", nil))
}
