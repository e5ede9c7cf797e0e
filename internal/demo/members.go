package demo

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
)

// members holds the names of the nodes from which the primary takes calls.
type members struct{ names sync.Map }

// route adds the first members, and answers GET /members, /add?name=N and /remove?name=N.
func (m *members) route(routes *http.ServeMux, first string) {
	for name := range strings.SplitSeq(first, ",") {
		m.names.Store(name, true)
	}
	routes.HandleFunc("GET /add", func(_ http.ResponseWriter, r *http.Request) { m.names.Store(r.FormValue("name"), true) })
	routes.HandleFunc("GET /remove", func(_ http.ResponseWriter, r *http.Request) { m.names.Delete(r.FormValue("name")) })
	routes.HandleFunc("GET /members", func(w http.ResponseWriter, _ *http.Request) {
		for name := range m.names.Range {
			fmt.Fprintln(w, name)
		}
	})
}

// admit takes the name of the node that passed a call on, which is empty if a client made it.
func (m *members) admit(name string) bool {
	_, isMember := m.names.Load(name)
	return isMember || name == ""
}
