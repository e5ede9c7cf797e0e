.PHONY: bench race fuzz

bench: build compose-binary ## measure speed and memory beside etcd and Compose (10 minutes); ARGS=-h lists the parts
	go run ./internal/tools/bench -harness $(HARNESS) -compose "$(COMPOSE)" $(ARGS)

race: ## run the tests under the race detector
	go test -race -timeout 60m ./...

fuzz: fuzz-replica fuzz-checker ## fuzz every decoder and reader
	go test -run '^$$' -fuzztime $(FUZZTIME) $(FUZZFLAGS) -fuzz FuzzRead ./plan
