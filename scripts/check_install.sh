#!/usr/bin/env bash
# Install gpulab away from the checkout, from a wheel and from git, and run it there.
set -euo pipefail
repo=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
export GPULAB_CACHE_DIR="$work/cache" PIP_QUIET=1 PIP_DISABLE_PIP_VERSION_CHECK=1
unset PYTHONDONTWRITEBYTECODE

sharpen() { venv/bin/gpulab sharpen "$repo/samples/camera.png" "$1.tga" --backend "$2"; }

"${PYTHON:-python3}" -m venv venv
venv/bin/pip wheel --no-deps "$repo"
wheel=$(echo gpu_lab-*.whl)

venv/bin/pip install --no-compile "./$wheel"
venv/bin/gpulab --help >/dev/null
sharpen twin numpy
sharpen cpu cpu
cmp twin.tga cpu.tga

# The simulator compiles the installed .cu files.
venv/bin/pip install --no-compile "./${wheel}[sim]"
sharpen wheel sim
cmp twin.tga wheel.tga
venv/bin/gpulab new sharpen lesson.cu --lesson 4
venv/bin/gpulab check sharpen lesson.cu --strict >/dev/null

venv/bin/pip uninstall --yes gpu-lab
venv/bin/pip install --no-compile "git+file://$repo"
sharpen git cpu
cmp twin.tga git.tga
test -f venv/lib/*/site-packages/gpu_lab/kernels_cu/sharpen.cu
test -f venv/lib/*/site-packages/gpu_lab/_report/page.css
test -f venv/lib/*/site-packages/gpu_lab/_program/standin/include/cuda_profiler_api.h
echo "The wheel and the git install both find their kernels and run."
