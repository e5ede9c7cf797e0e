systems_out = $(or $(OUT),reports/runs/$(shell date +%Y%m%d-%H%M%S))/$@

.PHONY: bugs-systems hunt-etcd

bugs-systems: build ## show the known flaws of etcd, Redis and NATS, and that their controls pass
	$(HARNESS) campaign systems/campaigns/real-systems.yaml $(if $(SEED),--seed "$(SEED)") --out "$(systems_out)"

hunt-etcd: build ## pause etcd's members for half an hour, in search of stale reads
	$(HARNESS) campaign systems/campaigns/etcd-pause.yaml $(if $(SEED),--seed "$(SEED)") --out "$(systems_out)"
