package plan

// A Skew says what the fault clock does to its nodes' wall clocks. When it ends, they jump back to the true time.
type Skew struct {
	// Jump moves the clock forward or, if it is negative, back.
	Jump Duration `json:"jump,omitzero"`
	// Strobe, if set, takes the jump away after so long, gives it back after as long again, and so on.
	Strobe Duration `json:"strobe,omitzero"`
	// Drift is what the clock gains in a second, in seconds. At -0.5 it runs at half its speed.
	Drift float64 `json:"drift,omitzero"`
}
