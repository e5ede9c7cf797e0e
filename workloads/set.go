package workloads

var set = Workload{
	Name:       "set",
	Summary:    "add unique elements to sets, and read them whole",
	Model:      "set-full",
	Operations: []*Operation{read, add},
	warmUp:     Op{F: Add, Value: 1}.OnKey,
	Look:       readKey,
	FitsOneKey: true,
	maxCalls:   1_000_000,
	start:      func(s *state) source { return &setSource{newRotation(s, callsPerSet)} },
}

var add = &Operation{Name: Add, Argument: Number}

const (
	callsPerSet = 80
	// elementsPerCall bounds how many elements the reads of a set return, on average
	// over all calls. A set that cannot rotate is read less often as it grows.
	elementsPerCall = 20
)

type setSource struct{ rotation }

func (s *setSource) round(calls []Call) []Call {
	return s.draw(calls, func(active *activeKey) Op {
		if s.random.IntN(max(active.calls/elementsPerCall, 4)) == 0 {
			return readKey(active.key)
		}
		return Op{F: Add, Key: active.key, Value: s.freshValue()}
	})
}
