#!/usr/bin/env bash
# Learns how one speaker pronounces the words of the Asterisk telephone prompts.
# Usage: recipes/demo/run.sh [--work DIR] [--stage N] [--stop-stage N]
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)

work=$root/recipes/demo/work
stage=0
stop_stage=3

# shellcheck source=local/parse_options.sh
. "$root/local/parse_options.sh"
[ $# -eq 0 ] || { usage >&2; exit 2; }
bin=$work/venv/bin

if in_stage 0 "install"; then
  "$root/local/make_venv.sh" "$work/venv" demo
fi

if in_stage 1 "download the prompts (voice: Allison Smith, CC BY-SA 3.0)"; then
  "$bin/python" "$root/local/asterisk.py" download "$work/download"
fi

if in_stage 2 "make a data directory, and take its words from CMUdict"; then
  "$bin/python" "$root/local/asterisk.py" prepare "$work/download" "$work/data"
fi

if in_stage 3 "learn"; then
  "$bin/pronmodel" learn --rules english "$work/data" "$work/data/lexicon.txt" "$work/learned"
fi
