#!/bin/sh
# system.sh FLAW writes the sound store's system file anew, with that flaw switched on, and prints its path.
set -eu
module=$(cd "$(dirname "$0")/.." && pwd)
store=$(awk -v flaw="${1:-}" '$1 == flaw { print $2 }' "$module/flaws/list")
if [ -z "$store" ]; then
	echo "usage: system.sh FLAW, which is one of:" $(cut -d ' ' -f 1 "$module/flaws/list") >&2
	exit 2
fi
file=$module/flawed-$1.yaml
# A search must not end on hashicorp/raft's own bugs. Two of those need two trailing entries, and transfers.
[ "$store" = hashicorp ] && hidden='s|^\(  trailing: .*\), 2]|\1]|; /^  transfer:/d' || hidden=
sed -e "$hidden" -e "s|^name: .*|name: $1|" -e 's|^go: .*|go: ./flaws|' "$module/$store.yaml" >"$file"
echo "env: {FLAW: $1}" >>"$file"
echo "$file"
