# On a version tag: runs the release campaign and, only if it passes, publishes
# the archives with the campaign's bundle.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  campaign:
    uses: ./.github/workflows/nightly.yml
    with:
      campaign: campaigns/release.yaml

  publish:
    needs: campaign
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-go@v6
        with:
          go-version: 1.26.x
          check-latest: true
      - run: make dist
      - uses: actions/download-artifact@v5
        with:
          name: faultline-report
          path: evidence
      - name: Publish
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          mapfile -t archives < <(find dist -maxdepth 1 -type f)
          gh release create "$GITHUB_REF_NAME" --verify-tag --notes-file evidence/report/summary.md \
            "${archives[@]}" evidence/faultline-report.tar.gz
