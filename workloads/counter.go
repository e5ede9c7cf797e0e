package workloads

var counter = Workload{
	Name:       "counter",
	Summary:    "add small amounts to counters, and read them",
	Model:      "counter",
	Operations: []*Operation{read, add},
	warmUp:     Op{F: Add, Value: 1}.OnKey,
	Look:       readKey,
	FitsOneKey: true,
	start:      func(s *state) source { return &counterSource{newRotation(s, callsPerCounter)} },
}

const (
	// callsPerCounter is small, since each addition with an unknown outcome widens
	// for good what a read of its counter may return.
	callsPerCounter = 100
	maxAddition     = 5
)

type counterSource struct{ rotation }

func (c *counterSource) round(calls []Call) []Call {
	return c.draw(calls, func(active *activeKey) Op {
		if c.random.IntN(2) == 0 {
			return readKey(active.key)
		}
		return Op{F: Add, Key: active.key, Value: 1 + c.random.Int64N(maxAddition)}
	})
}
