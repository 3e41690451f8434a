#!/usr/bin/env bash
# Learns how one speaker pronounces the words of the Asterisk telephone prompts.
# Usage: recipes/demo/run.sh [--work DIR] [--stage N] [--stop-stage N]
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)

work=$root/recipes/demo/work
stage=0
stop_stage=5

# shellcheck source=local/parse_options.sh
. "$root/local/parse_options.sh"
[ $# -eq 0 ] || { usage >&2; exit 2; }
bin=$work/venv/bin data=$work/data
export PYTHONPATH=$root

if in_stage 0 "install"; then
  "$root/local/make_venv.sh" "$work/venv" demo
fi

if in_stage 1 "download the prompts (voice: Allison Smith, CC BY-SA 3.0)"; then
  "$bin/python" -m local.asterisk download "$work/download"
fi

if in_stage 2 "make data directories, and take their words from CMUdict"; then
  "$bin/python" -m local.asterisk prepare "$work/download" "$data"
fi

if in_stage 3 "guess the words that CMUdict lacks, from their spelling"; then
  "$bin/pronmodel" g2p train "$data/cmudict.txt" "$work/g2p"
  "$bin/pronmodel" g2p apply "$work/g2p" "$data/unknown.txt" | cut -f 1,3 >"$work/guesses.txt"
  cat "$data/lexicon.txt" "$work/guesses.txt" >"$work/before.txt"
fi

if in_stage 4 "learn"; then
  "$bin/pronmodel" learn --rules english --g2p "$work/g2p" --vocabulary "$data/words.txt" \
    "$data/train" "$data/lexicon.txt" "$work/learned"
  echo
  echo "The words that CMUdict lacks, where the guess (-) is not the best that was learned (+):"
  "$bin/pronmodel" lexicon convert --strip-stress --to lexicon "$work/guesses.txt" "$work/plain_guesses.txt"
  grep -wFf "$data/unknown.txt" "$work/learned/dict/lexiconp.txt" |
    awk '$2 == 1 && !seen[$1]++' >"$work/new_words.txt"
  "$bin/pronmodel" lexicon diff "$work/plain_guesses.txt" "$work/new_words.txt"
fi

if in_stage 5 "recognize the prompts that were held out, before and after"; then
  "$bin/python" -m local.bigram "$data/train" "$work/before.txt" "$work/lm.arpa"
  "$bin/pronmodel" decode "$data/test" "$work/before.txt" "$work/lm.arpa" "$work/decode/before"
  "$bin/pronmodel" decode "$data/test" "$work/learned/dict" "$work/lm.arpa" "$work/decode/after"
  "$bin/pronmodel" compare --no-speakers "$work"/decode/{before,after}
  echo
  echo "The learned lexicon is in $work/learned/dict"
fi
