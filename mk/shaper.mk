.PHONY: bench-shaper soak-links

bench-shaper: build ## measure a 20 ms delay in real runs, and the packets a second that the userspace shaper holds (root)
	$(call bench,BenchmarkShaper)
	go test ./nemesis/internal/shaper -run '^$$' -bench . -benchtime 1x

REDRAWS ?= 1000

soak-links: ## redraw and prove twelve links REDRAWS times, and fail on a false alarm (root)
	FAULTLINE_TEST_REDRAWS=$(REDRAWS) go test ./nemesis/internal/links -run Redrawn -v -count 1 -timeout 0
