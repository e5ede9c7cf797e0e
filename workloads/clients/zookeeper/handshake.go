package zookeeper

import (
	"net"
	"time"
)

// A handshakeConn gives the server one session timeout to answer for the first time.
//
// ZooKeeper 3.8 neither answers nor closes a connection that comes in just as it starts.
// The library would wait over a minute on that one, and the node would seem not to have recovered.
type handshakeConn struct {
	net.Conn
	hasRead bool
}

func (c *handshakeConn) Read(data []byte) (int, error) {
	if !c.hasRead {
		c.hasRead = true
		// The library sets a deadline of its own for each later read.
		if err := c.SetReadDeadline(time.Now().Add(sessionTimeout)); err != nil {
			return 0, err
		}
	}
	return c.Conn.Read(data)
}
