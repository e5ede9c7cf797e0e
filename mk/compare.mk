.PHONY: compare

compare: build ## time the five protocols across seven regions: a table and a plot (6 minutes)
	$(call tool,compare) -harness $(HARNESS) $(COMPARE_FLAGS)
