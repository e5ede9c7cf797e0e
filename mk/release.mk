PLATFORMS := linux-amd64 linux-arm64 darwin-amd64 darwin-arm64
DIST_VERSION = $(or $(VERSION),devel)
SHA256SUM := $(shell command -v sha256sum || echo shasum -a 256)

APIDIFF := go run golang.org/x/exp/cmd/apidiff@v0.0.0-20261121134650-e1094eeca1b5

.PHONY: dist api api-record

# Containers are Linux, so a macOS archive also holds the Linux binary that it packs.
dist: ## build release archives, with checksums, in dist/
	rm -rf dist
	@set -e; for platform in $(PLATFORMS); do \
		os=$${platform%-*}; arch=$${platform#*-}; name=faultline-$(DIST_VERSION)-$$platform; echo "$$name"; \
		mkdir -p dist/work/$$name; \
		CGO_ENABLED=0 GOOS=$$os GOARCH=$$arch go build -trimpath -ldflags "$(LDFLAGS)" -o dist/work/$$name/ ./cmd/...; \
		[ $$os = linux ] || cp dist/work/faultline-$(DIST_VERSION)-linux-$$arch/harness dist/work/$$name/harness-linux-$$arch; \
		cp -R README.md CHANGELOG.md docs dist/work/$$name/; \
		tar -C dist/work -czf dist/$$name.tar.gz $$name; \
	done
	rm -rf dist/work
	cd dist && $(SHA256SUM) *.tar.gz > SHA256SUMS

api: ## fail if the exported Go API has changed incompatibly since .ci/go.export
	@changes=$$($(APIDIFF) -m -incompatible .ci/go.export $(MODULE)) && test -z "$$changes" || { echo "$$changes"; exit 1; }

api-record: ## record the exported Go API; do this for each release
	GOFLAGS="$$(go env GOFLAGS) -trimpath" $(APIDIFF) -m -w .ci/go.export $(MODULE)
