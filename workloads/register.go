package workloads

import (
	"github.com/faultline-harness/faultline/history"
)

var register = Workload{
	name:       "register",
	summary:    "read, write and cas over rotating keys",
	operations: registerOperations,
	warmUp:     onKey(Op{F: Write, Value: 1}),
	look:       readKey,
	singleKey:  true,
	start:      func(s *state) source { return &registerSource{newRotation(s, callsPerRegister)} },
}

var (
	read  = &operation{name: Read, argument: noArgument, returns: true, words: verb("read")}
	write = &operation{name: Write, argument: numberArgument, words: verb("write")}
	cas   = &operation{name: CAS, argument: casArgument, words: casWords}

	// registerOperations are those from which the checker infers a model. A plan
	// may spell out any of them, in any workload that leaves the model open.
	registerOperations = []*operation{propose, read, write, cas}
)

var casArgument = argument{
	toHistory: func(op Op) history.Value { return history.List(history.Int(op.Old), history.Int(op.Value)) },
	fromHistory: func(input history.Value) (op Op) {
		if pair, _ := input.List(); len(pair) == 2 {
			op.Old, _ = pair[0].Int()
			op.Value, _ = pair[1].Int()
		}
		return op
	},
	admit: admitNumber,
}

func casWords(input history.Value) string {
	if pair, _ := input.List(); len(pair) == 2 {
		return "replace " + pair[0].Brief() + " with " + pair[1].Brief()
	}
	return verb("cas")(input)
}

func readKey(key int64) Op { return Op{F: Read, Key: key} }

// callsPerRegister keeps each key's history quick to check.
const callsPerRegister = 100

// A registerSource writes no value twice. What it knows of a key is the value last
// seen to be stored, which is what a cas expects.
type registerSource struct{ rotation }

func (r *registerSource) round(calls []Call) []Call {
	return r.draw(calls, func(active *activeKey) Op {
		switch choice := r.random.IntN(4); {
		case choice < 2:
			return readKey(active.key)
		case choice == 2 || active.known == 0:
			return Op{F: Write, Key: active.key, Value: r.freshValue()}
		default:
			return Op{F: CAS, Key: active.key, Old: active.known, Value: r.freshValue()}
		}
	})
}

func (r *registerSource) ended(call Call, outcome history.Type, result history.Value) {
	r.state.ended(call, outcome, result)
	active := r.find(call.Key)
	if active == nil || outcome != history.OK {
		return
	}
	if call.F != Read {
		active.known = call.Value
	} else if seen, ok := result.Int(); ok {
		active.known = seen
	}
}
