#!/usr/bin/env bash
# Trains a Kaldi model on the Spanish Asterisk prompts, and learns a lexicon with it.
# Usage: KALDI_ROOT=DIR recipes/spanish/run.sh [--work DIR] [--stage N] [--stop-stage N]
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)

work=$root/recipes/spanish/work
stage=0
stop_stage=3

# shellcheck source=local/recipe.sh
. "$root/local/recipe.sh"
[ "$stage" -gt 1 ] || [ "$stop_stage" -lt 1 ] || need_kaldi
need_from_stage 0 1 "$work/data/lexicon.txt"
need_from_stage 1 2 "$work/exp/tri/final.mdl"
need_from_stage 2 3 "$work/learned"
mkdir -p "$work"
cd "$work"

if in_stage 0 "get the prompts (voice: Allison Smith, CC BY-SA 3.0), and spell out a lexicon"; then
  helper asterisk download --language es download
  helper spanish download data
fi

if in_stage 1 "train a triphone model, to which the digits are noise"; then
  enter_kaldi
  mkdir -p conf
  echo --use-energy=false >conf/mfcc.conf
  pronmodel lexicon convert --to dict-dir --oov '<unk>' data/lexicon.txt data/dict
  utils/prepare_lang.sh data/dict '<unk>' data/tmp data/lang
  steps/make_mfcc.sh --nj 1 data/train
  steps/compute_cmvn_stats.sh data/train
  steps/train_mono.sh --nj 1 --num-iters 20 --max-iter-inc 15 --totgauss 400 data/train data/lang exp/mono
  steps/train_deltas.sh --num-iters 20 --max-iter-inc 15 400 2000 data/train data/lang exp/mono exp/tri
fi

model=(--model exp/tri --mfcc-config conf/mfcc.conf)

if in_stage 2 "learn"; then
  pronmodel learn "${model[@]}" data/train data/lexicon.txt learned
  grep '^[0-9] 1.0 ' learned/dict/lexiconp.txt | sort | tee digits.txt
fi

if in_stage 3 "recognize the prompts that were held out"; then
  helper bigram data/train data/with_digits.txt lm.arpa
  pronmodel decode "${model[@]}" data/test data/lexicon.txt lm.arpa decode/spelling
  pronmodel decode "${model[@]}" data/test data/with_digits.txt lm.arpa decode/with_digits
  pronmodel decode "${model[@]}" data/test learned/dict lm.arpa decode/learned
  pronmodel compare --no-speakers --words 0 decode/{spelling,with_digits,learned} | tee results.txt
fi
