# Every check is in .ci/run, so that it can be run anywhere.
name: CI
on: [push, pull_request]
permissions:
  contents: read
jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0  # .ci/run installs from the repository, which a shallow clone cannot serve
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: .ci/run
