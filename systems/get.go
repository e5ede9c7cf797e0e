package systems

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"sync"

	"github.com/faultline-harness/faultline/workloads"
)

// A getter makes the GET requests with which the harness asks a node about itself.
// It follows no redirect, since that would give another node's answer.
type getter struct {
	mutex sync.Mutex
	// idle holds the connections that are kept, by address. While it is nil, none is.
	idle map[string][]*httpConn
}

type httpConn struct {
	net.Conn
	limit  io.LimitedReader
	reader *bufio.Reader
}

// KeepConnections makes the questions for the leader and for digests use their connections again. Nothing closes those,
// so it is for a process that makes one run. A server that serves one connection at a time would be held up by it.
func (s *Subject) KeepConnections() {
	if s.file != nil {
		s.file.polls.idle = map[string][]*httpConn{}
	}
}

// get gives read the body of an answer with a status of 2xx.
func (g *getter) get(ctx context.Context, target workloads.Target, address, path string, read func(io.Reader) error) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+address+path, nil)
	if err != nil {
		return err
	}
	// A kept connection may have ended meanwhile.
	for conn := g.take(address); conn != nil; conn = g.take(address) {
		if answered, err := g.exchange(conn, request, read); answered || ctx.Err() != nil {
			return err
		}
	}
	fresh, err := target.Dial(ctx, address)
	if err != nil {
		return err
	}
	conn := &httpConn{Conn: fresh, limit: io.LimitedReader{R: fresh}}
	conn.reader = bufio.NewReader(&conn.limit)
	_, err = g.exchange(conn, request, read)
	return err
}

// exchange makes one request, and then keeps the connection or closes it.
func (g *getter) exchange(conn *httpConn, request *http.Request, read func(io.Reader) error) (answered bool, err error) {
	ctx, path, isReusable := request.Context(), request.URL.RequestURI(), false
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	defer func() {
		if !stop() || !isReusable || !g.keep(request.URL.Host, conn) {
			_ = conn.Close()
		}
	}()
	conn.limit.N = maxAnswer
	var response *http.Response
	if err = request.Write(conn); err == nil {
		response, err = http.ReadResponse(conn.reader, request)
	}
	if err != nil {
		return false, fmt.Errorf("GET %s: %w", path, cmp.Or(ctx.Err(), err))
	}
	// To close the body reads the rest of it.
	defer func() { isReusable = response.Body.Close() == nil && !response.Close && conn.limit.N > 0 }()
	if response.StatusCode/100 != 2 {
		return true, fmt.Errorf("GET %s: %s", path, response.Status)
	}
	return true, read(response.Body)
}

func (g *getter) take(address string) *httpConn {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	idle := g.idle[address]
	if len(idle) == 0 {
		return nil
	}
	g.idle[address] = idle[:len(idle)-1]
	return idle[len(idle)-1]
}

func (g *getter) keep(address string, conn *httpConn) (kept bool) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	if g.idle != nil {
		g.idle[address] = append(g.idle[address], conn)
	}
	return g.idle != nil
}
