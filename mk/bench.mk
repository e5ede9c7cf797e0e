.PHONY: bench bench-report race fuzz

# Runs the benchmarks of test/bench whose names match the argument, or ONLY if that is set.
bench = COMPOSE="$(COMPOSE)" go test ./test/bench -run '^$$' -benchtime 1x -timeout 0 -bench '$(or $(ONLY),$(1))'

bench: build compose-binary ## measure speed and memory beside etcd and Compose (10 minutes)
	$(call bench,BenchmarkRun)

bench-report: ## measure a run's page at 100,000 and 1,000,000 calls; needs chromium
	$(call bench,BenchmarkReport)

race: ## run the tests under the race detector
	go test -race -count 1 -timeout 60m ./...

fuzz: fuzz-replica fuzz-checker ## fuzz every decoder and reader
	go test -run '^$$' -fuzztime $(FUZZTIME) $(FUZZFLAGS) -fuzz FuzzRead ./plan
