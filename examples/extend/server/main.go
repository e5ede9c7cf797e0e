// Command server is the system under test. It hands out the tickets 1, 2, 3 and so on for each key, and can be
// told to turn callers away for a while.
package main

import (
	"flag"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"strconv"
	"strings"
	"sync"
)

var (
	journalPath = flag.String("journal", "journal", "the file that has a line for each ticket")
	refusal     = flag.Int("refusal", http.StatusServiceUnavailable, "the status with which a drained server answers")
)

type server struct {
	mutex   sync.Mutex
	journal *os.File
	last    map[string]int
	drained bool
}

func main() {
	flag.Parse()
	journal, err := os.OpenFile(*journalPath, os.O_RDWR|os.O_CREATE|os.O_APPEND|os.O_SYNC, 0o644)
	if err != nil {
		log.Fatal(err)
	}
	taken, err := io.ReadAll(journal)
	if err != nil {
		log.Fatal(err)
	}
	s := &server{journal: journal, last: map[string]int{}}
	for key := range strings.FieldsSeq(string(taken)) {
		s.last[key]++
	}
	log.Fatal(http.ListenAndServe(":8080", s))
}

// ServeHTTP answers /drain, /resume, /read?key=K and /take?key=K.
func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	key := r.FormValue("key")
	switch path := r.URL.Path; {
	case path == "/drain" || path == "/resume":
		s.drained = path == "/drain"
		return
	case s.drained:
		w.WriteHeader(*refusal)
		return
	case path == "/take":
		if _, err := fmt.Fprintln(s.journal, key); err != nil {
			log.Fatal(err)
		}
		s.last[key]++
	}
	_, _ = io.WriteString(w, strconv.Itoa(s.last[key])) // the caller may have gone
}
