name: Checks

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  checks:
    name: ${{ matrix.command }} (Python ${{ matrix.python }})
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - { python: "3.11", command: bash .ci/run }
          - { python: "3.13", command: make test check-pages }
          - { python: "3.13", command: make check-export }
          - { python: "3.11", command: make check-lowest check-platforms }
          - { python: "3.11", command: make check-git-url check-binder }
          - { python: "3.12", command: make check-colab check-spyder }
          # The runner has Firefox and OpenSSL already.
          - { python: "3.12", command: make check-hub check-firefox check-slow }
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: ${{ matrix.command }}
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: screenshots-${{ strategy.job-index }}
          path: screenshots/
          if-no-files-found: ignore

  other-systems:
    name: Tests on ${{ matrix.os }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 75
    strategy:
      fail-fast: false
      matrix:
        include:
          - os: macos-latest
          - os: macos-15-intel
          # One process cannot send another SIGINT there, and SIGTERM cannot be caught.
          - os: windows-latest
            options: -k "not test_stopping_leaves_no_process"
    defaults:
      run:
        shell: bash
    env:
      OPENBLAS_NUM_THREADS: "1"
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # the tests compare today's code with the released commit
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      # As a user would: with pip and without make. A virtual environment's python.exe is only a
      # launcher, which would come between the tests and the processes that they watch.
      - run: python -m pip install --only-binary ":all:" -c constraints.txt -e ".[dev]"
      - run: python -m robomp_lab compile
      - run: python -m tests.support.chromium
      - run: npm install --no-package-lock --ignore-scripts # axe-core, which checks the pages
      - run: python -m pytest -n 2 ${{ matrix.options }}
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: screenshots-${{ matrix.os }}
          path: screenshots/
          if-no-files-found: ignore
