name: GPU

# Never on pull requests: one from a fork would run a stranger's code on the runner.
on:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: read

concurrency: gpu # two runs on one card would spoil each other's times

jobs:
  gpu:
    # Set the repository variable GPU_RUNNER to "true" once a runner is registered.
    if: vars.GPU_RUNNER == 'true'
    runs-on: [self-hosted, linux, gpu]
    timeout-minutes: 120
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - run: make test-gpu
      - name: compute-sanitizer, where present
        run: if command -v compute-sanitizer; then make sanitize; fi
      - name: Benchmarks
        run: |
          mkdir -p results
          .venv/bin/gpulab report results/report.html --ops all --backend cuda
          make bench | tee results/race.txt
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: gpu-report
          path: results
