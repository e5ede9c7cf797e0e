systems_out = $(or $(OUT),reports/runs/$(shell date +%Y%m%d-%H%M%S))/$@

.PHONY: bugs-systems ground-truth hunt-etcd

bugs-systems: build ## show the known flaws of etcd, Redis and NATS, and that their controls pass
	$(HARNESS) campaign systems/campaigns/real-systems.yaml $(if $(SEED),--seed "$(SEED)") --out "$(systems_out)"

ground-truth: ## hold PostgreSQL, ZooKeeper, etcd, Redis, NATS, Galera and RabbitMQ to their known verdicts, on RUNS fresh seeds each
	FAULTLINE_TEST_ALL=1 FAULTLINE_GROUND_TRUTH=1 go test -v -timeout 2h -count $(or $(RUNS),5) -parallel 1 \
		-run '^TestSlowShippedSystems$$' ./test

hunt-etcd: build ## hunt the etcd on your PATH for stale reads, for half an hour
	$(HARNESS) hunt --system etcd --faults late,pause,delay --workload register,set --budget 30m $(if $(SEED),--seed "$(SEED)") --out "$(systems_out)"
