.PHONY: bench-report

bench-report: ## measure a run's page at 100,000 and 1,000,000 calls; needs chromium
	go run ./internal/tools/benchreport
