.PHONY: compare

compare: build ## time the four protocols across seven regions: a table and a plot (5 minutes)
	go run ./internal/tools/compare -harness $(HARNESS) $(COMPARE_FLAGS)
