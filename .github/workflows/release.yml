name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-24.04, platform: linux-x86_64 }
          - { runner: ubuntu-24.04-arm, platform: linux-aarch64 }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      # In a container with an old C library, so that the results run on most systems. One wheel serves every Python.
      - name: Build and test the wheel
        run: pipx run 'cibuildwheel>=3,<4' python --output-dir dist
        env:
          CIBW_BUILD: cp311-manylinux_*
          CIBW_BEFORE_ALL: curl --proto '=https' -sSf https://sh.rustup.rs | sh -s -- -y --profile minimal
          CIBW_ENVIRONMENT: PATH=$HOME/.cargo/bin:$PATH
          CIBW_TEST_EXTRAS: dask
          CIBW_TEST_REQUIRES: matplotlib numpy pytest
          CIBW_TEST_COMMAND: pytest {package}
      - name: Pack the wheel's command and library for use without Python
        run: |
          folder=amlg-${{ matrix.platform }}
          unzip -j dist/*.whl '*/scripts/amlg' '*/libamlg.so' -d "$folder"
          chmod +x "$folder/amlg"
          "$folder/amlg" --version
          cp README.md capi/include/amlg.h "$folder"
          tar -czf "dist/$folder.tar.gz" "$folder"
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.platform }}
          path: dist

  draft:
    if: github.ref_type == 'tag'
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/* --draft --generate-notes --repo "$GITHUB_REPOSITORY"
        env:
          GH_TOKEN: ${{ github.token }}
