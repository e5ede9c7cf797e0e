PLATFORMS := linux-amd64 linux-arm64 darwin-amd64 darwin-arm64
DIST_VERSION = $(or $(VERSION),devel)
SHA256SUM := $(shell command -v sha256sum || echo shasum -a 256)

# The manual, and all that it links to. In a clone, git leaves out what runs and builds have put there.
MANUAL = $(wildcard *.md */README.md */*/README.md) docs examples systems/schema.json $(wildcard systems/*.yaml) docker-compose.yml
MANUAL_FILES = $(or $(shell git ls-files $(MANUAL) 2>/dev/null),$(MANUAL))

.PHONY: dist manual-files api api-record

# Containers are Linux, so a macOS archive also holds the Linux binary that it packs.
dist: ## build release archives, with checksums, in dist/
	rm -rf dist
	@set -e; for platform in $(PLATFORMS); do \
		os=$${platform%-*}; arch=$${platform#*-}; name=faultline-$(DIST_VERSION)-$$platform; echo "$$name"; \
		mkdir -p dist/work/$$name; \
		CGO_ENABLED=0 GOOS=$$os GOARCH=$$arch go build -trimpath -ldflags "$(LDFLAGS)" -o dist/work/$$name/ ./cmd/...; \
		[ $$os = linux ] || cp dist/work/faultline-$(DIST_VERSION)-linux-$$arch/harness dist/work/$$name/harness-linux-$$arch; \
		tar -cf - $(MANUAL_FILES) | tar -C dist/work/$$name -xf -; \
		tar -C dist/work -czf dist/$$name.tar.gz $$name; \
	done
	rm -rf dist/work
	cd dist && $(SHA256SUM) *.tar.gz > SHA256SUMS

# test/docs follows every link among these.
manual-files:
	@echo $(MANUAL_FILES)

api: ## fail if a Go name that the last release's docs or examples showed has changed
	@$(call tool,api)

api-record: ## record those names in .ci/api.txt; do this for each release
	$(call tool,api) -write
