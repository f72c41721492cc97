#!/usr/bin/env bash
# The kernels are translated at installation, so there is nothing to prepare. The files are left for run_instance.sh
# to judge, since a failure here would skip the rest of the benchmark.
set -euo pipefail
source "$(dirname "$0")/common.sh"
require_call 'v1 CATEGORY ONNX VNNLIB' 4 "$@"

node "$root/dist/bin/wgverify.js" --version
