package plan

// Stops says what the fault stall does to its nodes: it stops threads for Length, lets all run for Gap, and so on.
type Stops struct {
	// Threads is how many are stopped at a time, chosen anew for each stop. Zero is all of them.
	Threads int `json:"threads,omitzero"`
	// Named, if set, is a pattern for the names of the threads that may be stopped, such as "bio_*".
	Named  string   `json:"named,omitempty"`
	Length Duration `json:"length"`
	Gap    Duration `json:"gap"`
}
