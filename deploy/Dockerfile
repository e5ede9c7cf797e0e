# The image that the Swarm and Kubernetes jobs run. From the repository's root:
#
#   CGO_ENABLED=0 GOOS=linux go build -o bin/harness ./cmd/harness
#   docker build -t faultline -f deploy/Dockerfile bin
#
# The shipped campaigns are inside the binary.
FROM scratch
COPY harness /harness
WORKDIR /tmp
ENTRYPOINT ["/harness"]
