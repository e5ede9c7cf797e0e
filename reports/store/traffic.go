package store

// Traffic counts the bytes that reached one node's ports while the history was recorded.
type Traffic struct {
	Node string `json:"node"`
	// FromClients came through the harness, and is exact.
	FromClients int64 `json:"from_clients"`
	// SelfDialed came from clients that connect by themselves, and FromPeers from the other nodes.
	// Both are estimates, and are 0 only if nothing came.
	SelfDialed int64 `json:"self_dialed,omitempty"`
	FromPeers  int64 `json:"from_peers"`
}
