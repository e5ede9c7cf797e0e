# How a run has kept a Compose file. Folders like this one must replay in every later release.
format: 2
kept_compose:
    file: compose/compose.yaml
    project: shop
    variables:
        TAG: "7"
    withheld:
        - FIXTURE_PASSWORD
    elsewhere:
        large: /usr
