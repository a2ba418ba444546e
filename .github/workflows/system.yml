name: System

on:
  push:
    branches: [main]
  schedule:
    - cron: '17 4 * * 1'
  workflow_dispatch:

permissions:
  contents: read

jobs:
  everything:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        node: [20, 24]
    # Debian, whose Chromium is an ordinary package.
    container: node:${{ matrix.node }}-bookworm
    env:
      # Adds older Redis clients, older frameworks and other runtimes: see spec/system/matrix.ts.
      WEEKLY: ${{ github.event_name != 'push' }}
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: bash .ci/run
