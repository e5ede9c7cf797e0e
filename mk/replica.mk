.PHONY: compose compose-binary fuzz-replica

COMPOSE ?= $(shell docker compose version >/dev/null 2>&1 && echo docker compose || echo docker-compose)
REPLICA_FUZZ_TIME ?= 30s

compose: compose-binary ## start five replicas to try by hand
	$(COMPOSE) up --build --detach

# With it, docker-compose.yml runs as a system.
build: compose-binary

# netgo leaves out the C resolver, and so makes the binary static.
compose-binary:
	GOOS=linux go build -tags netgo -o cmd/replica/replica ./cmd/replica

fuzz-replica: ## fuzz the replica's wire and log decoders
	go test -run '^$$' -fuzztime $(REPLICA_FUZZ_TIME) $(FUZZFLAGS) -fuzz FuzzDecoders ./nodes/replica/wire
	go test -run '^$$' -fuzztime $(REPLICA_FUZZ_TIME) $(FUZZFLAGS) -fuzz FuzzScan ./nodes/replica/wal
	go test -run '^$$' -fuzztime $(REPLICA_FUZZ_TIME) $(FUZZFLAGS) -fuzz FuzzRecords ./nodes/replica/core
	go test -run '^$$' -fuzztime $(REPLICA_FUZZ_TIME) $(FUZZFLAGS) -fuzz FuzzPeerMessages ./nodes/replica/core
