// This server keeps one register in a file. With --flaw it removes the old file before it has written the new one.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"time"
)

var (
	flaw = flag.Bool("flaw", false, "remove the old file first")
	data = flag.String("data", "", "the data folder")
)

func save(path string, value []byte) error {
	if *flaw {
		_ = os.Remove(path) // there is none at first
	}
	file, err := os.Create(path + ".new")
	if err != nil {
		return err
	}
	fmt.Printf("saving %s\n", value)
	if string(value) == "2" {
		time.Sleep(3 * time.Second) // a kill lands in here on any machine
	}
	_, err = file.Write(value)
	return errors.Join(err, file.Close(), os.Rename(path+".new", path))
}

func main() {
	flag.Parse()
	path := filepath.Join(*data, "state")
	var mutex sync.Mutex
	http.HandleFunc("/write", func(w http.ResponseWriter, r *http.Request) {
		mutex.Lock()
		defer mutex.Unlock()
		value, err := io.ReadAll(r.Body)
		if err == nil {
			err = save(path, value)
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
		}
	})
	http.HandleFunc("/read", func(w http.ResponseWriter, _ *http.Request) {
		mutex.Lock()
		defer mutex.Unlock()
		value, err := os.ReadFile(path)
		if err != nil {
			value = []byte("null")
		}
		_, _ = w.Write(value)
	})
	log.Fatal(http.ListenAndServe(":8080", nil))
}
