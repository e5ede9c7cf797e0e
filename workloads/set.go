package workloads

var set = Workload{
	name:       "set",
	summary:    "add unique elements to sets, and read them whole",
	model:      "set-full",
	operations: []*operation{add, read},
	warmUp:     onKey(Op{F: Add, Value: 1}),
	look:       readKey,
	singleKey:  true,
	maxCalls:   1_000_000,
	start:      func(s *state) source { return &setSource{newRotation(s, callsPerSet)} },
}

var add = &operation{name: Add, argument: numberArgument, words: verb("add")}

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
