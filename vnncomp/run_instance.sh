#!/usr/bin/env bash
# Whatever becomes of the instance, the result file has a word and the exit status is 0.
set -euo pipefail
source "$(dirname "$0")/common.sh"
require_call 'v1 CATEGORY ONNX VNNLIB RESULT_FILE TIMEOUT_SECONDS' 6 "$@"
result="$5"

# This stands if the harness stops the run.
echo timeout >"$result"
node "$root/dist/src/cli/vnncomp.js" "$3" "$4" "$result" "$6" &
verifier=$!
trap 'kill "$verifier" 2>/dev/null; exit 0' TERM INT
if ! wait "$verifier" && [ "$(head -n 1 "$result")" = timeout ]; then echo error >"$result"; fi
