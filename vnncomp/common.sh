# Shared by the three scripts, which may be called from any folder.
root="$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)"
# Where install_tool.sh puts a Node of its own if the machine's is too old.
own_node="$root/vnncomp/.node"
PATH="$own_node/node_modules/.bin:$PATH"

# require_call USAGE COUNT ARGUMENT...
require_call() {
  local usage="$1" count="$2"
  shift 2
  [ "$#" -eq "$count" ] && [ "$1" = v1 ] && return
  echo "usage: $(basename "$0") $usage" >&2
  exit 2
}
