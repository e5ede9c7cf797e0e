services:
  cache:
    image: redis:${TAG}
    command: [--requirepass, "${FIXTURE_PASSWORD}"]
    volumes: ["./conf:/conf:ro", "./large:/large:ro"]
x-faultline:
  client: {builtin: redis}
