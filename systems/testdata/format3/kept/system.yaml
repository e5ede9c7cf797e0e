# How a run has kept a Compose file. Folders like this one must replay in every later release.
format: 3
kept_compose:
    file: compose/compose.yaml
    project: shop
    environment:
        - name: FIXTURE_PASSWORD
          file: .env
        - name: TAG
          value: "7"
        - name: FIXTURE_ID
          file: store.env
          service: store
          export: STORE__FIXTURE_ID
