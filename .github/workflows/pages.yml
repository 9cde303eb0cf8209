# Publishes the course, with the manual under manual/. In the repository's settings, set the
# source of Pages to "GitHub Actions" first.
name: Pages

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: pages

jobs:
  build:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # the reference lists the released names, which come from git
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: make docs
      - run: .venv/bin/robomp-lab export site ${LIVE_URL:+--live "$LIVE_URL"}
        env:
          LIVE_URL: ${{ vars.LIVE_URL }}
      - run: cp -r build/docs site/manual
      - uses: actions/upload-pages-artifact@v3
        with:
          path: site

  deploy:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v4
