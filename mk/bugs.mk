.PHONY: named-faults bugs survive bench-sim mutants

bugs: build ## measure the ledger of planted bugs, then the real systems; ARGS takes -columns, -bugs and more (ARGS=-h)
	$(call tool,bugs) -harness $(HARNESS) $(ARGS)
	$(MAKE) bugs-systems

named-faults: ## hold clock, corrupt, disk, member and upgrade to a flawed server and its sound twin, on ten seeds each
	go test ./internal/run -v -count 1 -timeout 1h -run TestEachNamedFault -seeds 10

SURVIVE ?= 10m

survive: build ## search each correct protocol in the simulator, for SURVIVE each
	for system in twostep-object twostep-task fast-paxos paxos epaxos; do \
		$(HARNESS) sim --system $$system --faults all --budget $(SURVIVE) || exit 1; \
	done

bench-sim: ## measure the simulator's instances a second
	go test -run '^$$' -bench . ./sim/...

mutants: ## judge 160 mechanical mutants of the replica in the simulator; ARGS takes -seed, -only and more (ARGS=-h)
	$(call tool,mutants) $(ARGS)
