package bounds

import "github.com/faultline-harness/faultline/reports"

type exhibit struct {
	folder               string
	witness              witness
	below                bool
	heading, explanation string
}

var introduction = reports.Explainer{
	Title: "The lower bounds for two-step consensus, on real replicas",
	Paragraphs: []string{
		"A protocol is to survive f crashes, and to decide in two message delays under e of them. Ryabinin, Gotsman and Sutra " +
			"(PODC 2025) prove that this takes max(2e+f, 2f+1) processes if consensus is a task, where every process has an input, " +
			"and max(2e+f−1, 2f+1) if it is an object, where a process need not propose.",
		"Each pair of runs below has one schedule, with one process too few and then at the bound. A proposer gets n−e votes and " +
			"answers its client. Before anyone hears of that, it falls silent, with f−1 others. The leader must then work out from " +
			"the n−f processes that remain which value may have been decided.",
	},
	Closing: []string{
		"These runs show that this protocol breaks below the bounds, and that it survives the same schedule at them. " +
			"That every protocol breaks below them, and that this one survives every schedule, is shown only by the paper's proofs.",
	},
}

var exhibits = []exhibit{
	{"task-below", task, true, "The task on 5 processes (e=2, f=2), one below the bound",
		"n5 proposes 1 and all others propose 0. n2 and n4 vote for n5, which decides 1; n1 and n3 vote for n2. " +
			"Among n1, n3 and n4 the leader finds two votes for 0 and one for 1. Only 0 has more than n−f−e = 1, so it decides 0."},
	{"task-at", task, false, "The task on 6 processes (e=2, f=2), at the bound",
		"Now n5 needs a third vote, and gets that of n6. The leader finds two votes for each value, exactly n−f−e = 2, " +
			"and a tie goes to the greater value: 1, as n5 decided."},
	{"object-below", object, true, "The object on 7 processes (e=3, f=3), one below the bound",
		"n6 proposes 0 and n7 proposes 1. n1, n2 and n3 vote for n6, which decides 0; n4 and n5 vote for n7. " +
			"Among n1, n2, n4 and n5 the leader finds two votes for each value. Either may have been decided, and it picks 1."},
	{"object-at", object, false, "The object on 8 processes (e=3, f=3), at the bound",
		"Now n6 needs a fourth vote, and gets that of n8. The leader finds three votes for 0, more than n−f−e = 2, " +
			"and only two for 1, so it decides 0, as n6 did."},
}
