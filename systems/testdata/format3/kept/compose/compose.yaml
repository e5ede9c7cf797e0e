services:
  store:
    image: redis:${TAG}
    command: [--requirepass, "${FIXTURE_PASSWORD}"]
    env_file: store.env
    volumes: [./large:/large]
x-faultline:
  client: {builtin: redis}
  public: [TAG]
