package plan

// A Link gives an effect to every directed link from a node in From to another
// node in To.
type Link struct {
	From []string `json:"from"`
	To   []string `json:"to"`
	Effect
}

// An Effect is what a directed link does to packets. The zero Effect does nothing.
type Effect struct {
	// Cut drops every packet.
	Cut bool `json:"cut,omitzero"`
	// Each packet is held for Delay, give or take up to Jitter, uniformly.
	Delay  Duration `json:"delay,omitzero"`
	Jitter Duration `json:"jitter,omitzero"`
	// Loss and Duplicate are chances per packet, from 0 to 1.
	Loss      float64 `json:"loss,omitzero"`
	Duplicate float64 `json:"duplicate,omitzero"`
	// Reorder is the chance that a packet skips the delay, and so overtakes others.
	Reorder float64 `json:"reorder,omitzero"`
	// Rate limits the link to so many bits a second. Zero is no limit.
	Rate int64 `json:"rate,omitzero"`
}

// then composes two effects on one link, as if packets met one after the other.
func (e Effect) then(next Effect) Effect {
	if e.Cut || next.Cut {
		return Effect{Cut: true}
	}
	either := func(a, b float64) float64 { return a + b - a*b }
	rate := min(e.Rate, next.Rate)
	if rate == 0 {
		rate = max(e.Rate, next.Rate)
	}
	return Effect{
		Delay:     e.Delay + next.Delay,
		Jitter:    e.Jitter + next.Jitter,
		Loss:      either(e.Loss, next.Loss),
		Duplicate: either(e.Duplicate, next.Duplicate),
		Reorder:   either(e.Reorder, next.Reorder),
		Rate:      rate,
	}
}

// A Matrix holds the effect on each directed link, as matrix[from][to] by node index.
type Matrix [][]Effect

// Compose returns the state of a network of n nodes under all the given links,
// which must name only those nodes. A cut wins, delays and chances add up, and
// the lowest rate holds.
func Compose(n int, links ...Link) Matrix {
	matrix := make(Matrix, n)
	for from := range matrix {
		matrix[from] = make([]Effect, n)
	}
	for _, link := range links {
		for _, fromName := range link.From {
			for _, toName := range link.To {
				if from, to := NodeIndex(fromName), NodeIndex(toName); from != to {
					matrix[from][to] = matrix[from][to].then(link.Effect)
				}
			}
		}
	}
	return matrix
}
