# Runs a campaign in shards and merges them into one report and one bundle.
name: Nightly

on:
  schedule:
    - cron: "17 1 * * *"
  workflow_dispatch:
    inputs:
      seed:
        description: The campaign's seed; empty for a fresh one
        type: string
  workflow_call:
    inputs:
      campaign:
        description: The campaign's file
        type: string
        required: true

permissions:
  contents: read

env:
  CAMPAIGN: ${{ inputs.campaign || 'campaigns/nightly.yaml' }}
  # Every shard needs the same seed, also when one of them is run again.
  SEED: ${{ inputs.seed || github.run_id }}

defaults:
  run:
    shell: bash

jobs:
  # Shards of different builds never pass, so all of them get this one binary.
  build:
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-go@v6
        with:
          go-version-file: go.mod
      - run: CGO_ENABLED=0 go build -o bin/harness ./cmd/harness
      - uses: actions/upload-artifact@v4
        with:
          name: harness
          path: bin/harness
          overwrite: true

  shard:
    needs: build
    runs-on: ubuntu-24.04
    timeout-minutes: 330
    strategy:
      fail-fast: false
      matrix:
        shard: [1, 2, 3, 4]
    env:
      SHARD: ${{ matrix.shard }}
      SHARDS: ${{ strategy.job-total }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/download-artifact@v5
        with:
          name: harness
          path: bin
      - name: Load netem
        run: |
          if ! sudo modprobe sch_netem; then
            sudo apt-get update
            sudo apt-get install --yes "linux-modules-extra-$(uname -r)"
            sudo modprobe sch_netem
          fi
      - name: Run the shard
        run: |
          chmod +x bin/harness
          bin/harness campaign "$CAMPAIGN" --seed "$SEED" --shard "$SHARD/$SHARDS" --out "shards/shard-$SHARD"
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: shard-${{ matrix.shard }}
          path: shards
          overwrite: true

  # It runs after red shards too, and names those that left nothing.
  merge:
    needs: [build, shard]
    if: ${{ !cancelled() && needs.build.result == 'success' }}
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/download-artifact@v5
        with:
          name: harness
          path: bin
      - uses: actions/download-artifact@v5
        with:
          pattern: shard-*
          path: shards
          merge-multiple: true
      - name: Merge the shards
        run: |
          chmod +x bin/harness
          bin/harness report shards --out report --bundle faultline-report.tar.gz
      - name: Verify the bundle
        run: bin/harness verify faultline-report.tar.gz
      - name: Write the job summary
        if: ${{ !cancelled() && hashFiles('report/summary.md') != '' }}
        run: cat report/summary.md >> "$GITHUB_STEP_SUMMARY"
      - uses: actions/upload-artifact@v4
        if: ${{ !cancelled() }}
        with:
          name: report
          path: |
            faultline-report.tar.gz
            report/junit.xml
            report/summary.md
          overwrite: true
