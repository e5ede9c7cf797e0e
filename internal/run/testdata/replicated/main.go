// Replicated is a store whose every node holds all the data, and whose leader alone answers reads.
// The leader is the first node that is up. With --diverge, the last node keeps a wrong value for each write.
package main

import (
	"flag"
	"fmt"
	"hash/crc32"
	"io"
	"log"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"
)

var (
	self    = flag.String("self", "", "this node's address")
	all     = flag.String("all", "", "every node's address, with commas between")
	diverge = flag.Bool("diverge", false, "plant the flaw")

	mutex   sync.Mutex
	data    = map[string]string{}
	applied int
)

func main() {
	flag.Parse()
	nodes := strings.Split(*all, ",")
	index := slices.Index(nodes, *self)
	http.HandleFunc("/up", func(http.ResponseWriter, *http.Request) {})
	http.HandleFunc("/leader", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, firstUp(nodes[:index]) == *self) })
	http.HandleFunc("/write", func(w http.ResponseWriter, r *http.Request) {
		for _, node := range nodes {
			relay(w, node, "/apply", r)
		}
	})
	http.HandleFunc("/read", func(w http.ResponseWriter, r *http.Request) { relay(w, firstUp(nodes[:index]), "/local", r) })
	locked("/apply", func(_ io.Writer, r *http.Request) {
		value := r.FormValue("value")
		if *diverge && index == len(nodes)-1 {
			value += "0"
		}
		data[r.FormValue("key")], applied = value, applied+1
	})
	locked("/local", func(w io.Writer, r *http.Request) {
		value, found := data[r.FormValue("key")]
		if !found {
			value = "null"
		}
		fmt.Fprint(w, value)
	})
	locked("/digest", func(w io.Writer, _ *http.Request) {
		fmt.Fprintf(w, "%d %08x\n", applied, crc32.ChecksumIEEE(fmt.Append(nil, data)))
	})
	log.Fatal(http.ListenAndServe(":8080", nil))
}

func locked(path string, serve func(io.Writer, *http.Request)) {
	http.HandleFunc(path, func(w http.ResponseWriter, r *http.Request) {
		mutex.Lock()
		defer mutex.Unlock()
		serve(w, r)
	})
}

// firstUp returns the first of some nodes that answers, or else this one.
func firstUp(nodes []string) string {
	client, up := http.Client{Timeout: 250 * time.Millisecond}, make([]bool, len(nodes))
	var asking sync.WaitGroup
	for i, node := range nodes {
		asking.Go(func() {
			response, err := client.Get("http://" + node + "/up")
			up[i] = err == nil && response.Body.Close() == nil
		})
	}
	asking.Wait()
	if first := slices.Index(up, true); first >= 0 {
		return nodes[first]
	}
	return *self
}

func relay(w http.ResponseWriter, node, path string, r *http.Request) {
	response, err := http.Post("http://"+node+path+"?"+r.URL.RawQuery, "", nil)
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadGateway)
		return
	}
	defer response.Body.Close()
	_, _ = io.Copy(w, response.Body)
}
