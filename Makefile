# 'make help' lists the targets. Long hunts and benchmarks are in mk/.

HARNESS := bin/harness
MODULE  := github.com/faultline-harness/faultline
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)
COMMIT  := $(shell git rev-parse HEAD 2>/dev/null)
LDFLAGS := -s -w -X '$(MODULE)/internal/self/version.release=$(VERSION)' -X $(MODULE)/internal/self/version.commit=$(COMMIT)

# Modules of their own, which keep their dependencies out of ours.
MODULES := $(patsubst %/go.mod,%,$(wildcard deploy/go.mod tools/go.mod examples/*/go.mod))

# $(call tool,NAME) builds a program of tools/ and runs it here, in the root.
tool = go -C tools build -o ../bin/tools/ ./$(1) && bin/tools/$(1)

GOLANGCI_VERSION := v2.15.0
GOLANGCI ?= bin/golangci-lint-$(GOLANGCI_VERSION)

.PHONY: build install run test test-all test-platforms vet lint tidy docs help

build: ## build bin/harness and bin/replica
	go build -ldflags "$(LDFLAGS)" -o bin/ ./cmd/...
ifneq ($(shell go env GOOS),linux)
	GOOS=linux go build -ldflags "$(LDFLAGS)" -o $(HARNESS)-linux-$(shell go env GOARCH) ./cmd/harness
endif

GO_BIN = $(or $(shell go env GOBIN),$(shell go env GOPATH)/bin)

install: ## put harness where 'go install' does; away from Linux, also the Linux build that runs in containers
	go install -ldflags "$(LDFLAGS)" ./cmd/harness
ifneq ($(shell go env GOOS),linux)
	GOOS=linux go build -ldflags "$(LDFLAGS)" -o "$(GO_BIN)/harness-linux-$(shell go env GOARCH)" ./cmd/harness
endif

run: build ## torture five replicas and print a verdict; ARGS adds flags
	$(HARNESS) run $(ARGS)

# Go's cache of test results cannot see a binary that a test builds, nor the engine that it talks to.
# It would repeat an old pass after the product had changed, so each target gives -count 1.
test: ## test every feature once; a test that lacks a tool is skipped, except in CI
	go test -count 1 -timeout 30m -skip '^TestSlow' ./...
	@for module in $(MODULES); do go -C $$module test -count 1 -skip '^TestSlow' ./... || exit 1; done

# The packages that have slow tests. To link the tests of all others would take most of a minute.
SLOW = $(filter-out $(MODULES:%=./%/%),$(sort $(dir $(shell grep -rl --include='*_test.go' '^func TestSlow' .))))

test-all: test ## also run the slow repeats, the real systems and the other platforms
	FAULTLINE_TEST_ALL=1 go test -count 1 -timeout 40m -run '^TestSlow' -skip '^TestSlowPlatform' $(SLOW)
	@for module in $(MODULES); do FAULTLINE_TEST_ALL=1 go -C $$module test -count 1 -run '^TestSlow' ./... || exit 1; done
	$(MAKE) test-platforms

# These run after the other tests, since an emulated guest needs all the processors that it can get.
test-platforms: ## run in a guest with netem and AppArmor, and on throwaway engines of other kinds (root)
	FAULTLINE_TEST_ALL=1 go test -count 1 -timeout 60m ./test/platforms

vet: ## type-check the source, for each platform that we ship
	go build ./...
	go vet ./...
	GOOS=darwin GOARCH=arm64 go build ./...
	@for module in $(MODULES); do go -C $$module vet ./... || exit 1; done

lint: $(GOLANGCI) ## run golangci-lint on all code, tests too
	@for module in . $(MODULES); do (cd $$module && "$(abspath $(GOLANGCI))" run --allow-serial-runners ./...) || exit 1; done

$(GOLANGCI):
	GOBIN="$(CURDIR)/bin" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_VERSION)
	mv bin/golangci-lint $@

tidy: ## tidy every module; the others follow a change to our go.mod
	@for module in . $(MODULES); do go -C $$module mod tidy || exit 1; done

docs: ## write docs/commands.md and systems/schema.json; do this after the help or a key of system files has changed
	go test ./cmd/harness -run TestTheCommandReferenceIsCurrent -count 1 -write-reference
	go test ./systems -run TestTheSchemaIsCurrent -count 1 -write-schema

help: ## list the targets
	@grep -hE '^[a-z-]+:.*## ' $(MAKEFILE_LIST) | sed -E 's/:.*## /\t/' | expand -t 18

include $(wildcard mk/*.mk)
