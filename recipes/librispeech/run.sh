#!/usr/bin/env bash
# Tajchman et al.'s Table 3 and Figure 2, on LibriSpeech.
# Usage: recipes/librispeech/run.sh --train DIR --test DIR [options]
#   --train, --test DIR  LibriSpeech folders, such as train-clean-100 and dev-clean, or Kaldi data directories
#   --lm ARPA            by default, PocketSphinx's English bigram over the words of the two
#   --lexicon FILE       pronunciations of the words that CMUdict lacks
#   --model M            en-us, or a Kaldi model directory
#   --transforms ARK     fMLLR transforms of the test speakers; by default they are estimated
#   --rules R            tajchman, or another rule file
#   --timit DIR          TIMIT or a part of it, for Figure 2
#   --work DIR, --stage N, --stop-stage N
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)

train='' test='' lm='' lexicon='' transforms='' timit=''
model=en-us
rules=tajchman
work=$root/recipes/librispeech/work
stage=0
stop_stage=5

# shellcheck source=local/recipe.sh
. "$root/local/recipe.sh"
[ "$stage" -gt 0 ] || need train test
need ${lm:+lm} ${lexicon:+lexicon} ${transforms:+transforms} ${timit:+timit}
need_from_stage 0 1 "$work/lexicon.txt"
need_from_stage 1 2 "$work/trained.rules"
need_from_stage 2 3 "$work/lexicons"
need_from_stage 3 4 "$work/decode"
rows=(equiprobable probabilities mu-0.2 mu-0.4 mu-0.6 mu-0.8 most-likely forced-viterbi best-is-one dictionary)

if in_stage 0 "prepare the data, the dictionary and the language model"; then
  helper librispeech "$train" "$work/data/train"
  helper librispeech "$test" "$work/data/test"
  helper dictionary ${lm:+--lm "$lm"} ${lexicon:+--fallback "$lexicon"} "$work"/data/{train,test} "$work/lexicon.txt"
  if [ -n "$lm" ]; then
    cp -f --no-preserve=mode "$lm" "$work/lm.arpa"
  else
    helper sphinx_lm --order 2 "$work/lexicon.txt" "$work/lm.arpa"
  fi
fi

if in_stage 1 "train the rules"; then
  pronmodel rules train --model "$model" "$rules" "$work/lexicon.txt" "$work/data/train" "$work/trained.rules"
fi

if in_stage 2 "make Table 3's lexicons"; then
  helper tajchman lexicons --model "$model" "$work/trained.rules" "$work/lexicon.txt" "$work/data/train" "$work/lexicons"
fi

if in_stage 3 "decode"; then
  for row in "${rows[@]}"; do
    pronmodel decode --model "$model" ${transforms:+--transforms "$transforms"} \
      "$work/data/test" "$work/lexicons/$row.txt" "$work/lm.arpa" "$work/decode/$row"
  done
fi

if in_stage 4 "Table 3"; then
  {
    pronmodel compare --no-speakers --words 0 "${rows[@]/#/$work/decode/}"
    for row in probabilities dictionary; do
      echo
      pronmodel compare --no-speakers --words 0 "$work/decode/$row" "$work"/decode/{mu-0.4,mu-0.6,forced-viterbi}
    done
  } | tee "$work/results.txt"
fi

if [ -n "$timit" ] && in_stage 5 "Figure 2"; then
  helper tajchman figure "$rules" "$work/trained.rules" "$timit" "$work/figure2.png" | tee "$work/figure2.txt"
fi
