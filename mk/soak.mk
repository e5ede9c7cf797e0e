SOAK_RUNS ?= 40
SOAK_PARALLEL ?= 1
SOAK_ARGS ?= --faults all --duration 30s
SOAK = go run ./internal/tools/soak -parallel $(SOAK_PARALLEL)

.PHONY: soak soak-protocols

soak: build ## repeat a run under all faults on fresh seeds; any alarm or leftover fails
	$(SOAK) -runs $(SOAK_RUNS) $(HARNESS) $(SOAK_ARGS)

soak-protocols: build ## soak the other three protocols at four sizes
	@for system in twostep-task fast-paxos paxos; do for size in "10 1 1" "10 2 2" "1 2 3" "1 3 3"; do \
		set -- $$size; $(SOAK) -runs $$1 $(HARNESS) --system $$system -e $$2 -f $$3 $(SOAK_ARGS) || exit 1; \
	done; done
