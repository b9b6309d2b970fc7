#!/usr/bin/env bash
# speechocean762: train on adults, then adapt to children with each method.
set -euo pipefail
export LC_ALL=C

if [ $# -lt 1 ] || [ $# -gt 2 ] || [ ! -f "$1/resource/lexicon.txt" ]; then
  echo "usage: [NJ=2] [METHODS='fmllr mllr'] $0 CORPUS [OUT]" >&2
  echo "CORPUS has WAVE/, train/, test/ and resource/, as in https://www.openslr.org/101/" >&2
  exit 2
fi
corpus=$(cd "$1" && pwd)
out=${2:-out/speechocean762}
nj=${NJ:-2}
methods=${METHODS:-fmllr mllr map stochastic smap smapgm allpass multiscale auto}

both() { cat "$corpus/train/$1" "$corpus/test/$1" | tr '\t' ' ' | sort; }

# The corpus's own halves mix ages, so the speakers are dealt again. One adult in ten is held out,
# and every second child goes to the pool that --pool can adapt on.
deal() {
  both spk2age | awk '
    $2 >= 18 { print $1, (++adults % 10 ? "train" : "adult") }
    $2 < 18  { print $1, (++children % 2 ? "child" : "pool") }'
}

# The lines of standard input whose first field is a first field in the given file.
among() { awk 'NR == FNR { wanted[$1]; next } $1 in wanted' "$1" -; }

prepare() {
  local data=$out/data/$1
  mkdir -p "$data"
  both spk2age | among <(deal | grep " $1\$") >"$data/spk2age"
  both spk2gender | among "$data/spk2age" >"$data/spk2gender"
  both spk2utt | among "$data/spk2age" |
    awk '{ for (i = 2; i <= NF; i++) print $i, $1 }' | sort >"$data/utt2spk"
  both text | among "$data/utt2spk" >"$data/text"
  both wav.scp | among "$data/utt2spk" | while read -r utterance file; do
    printf '%s %s\n' "$utterance" "$corpus/$file"
  done >"$data/wav.scp"
}

# Finished data is not made again, so that a second run finds its inputs unchanged and resumes.
if [ ! -f "$out/data/prompts" ]; then
  for name in train adult child pool; do prepare $name; done
  # Stress marks are dropped: there is too little speech to tell AH0 from AH1.
  awk '{ for (i = 2; i <= NF; i++) sub(/[0-9]$/, "", $i); $1 = $1; print }' \
    "$corpus/resource/lexicon.txt" | sort -u >"$out/data/lexicon.txt"
  both text | cut -d ' ' -f 2- >"$out/data/prompts.tmp"
  mv "$out/data/prompts.tmp" "$out/data/prompts"
fi

kaldiplug train "$out/data/train" "$out/data/lexicon.txt" "$out/exp" \
  --leaves 1500 --gaussians 12000 --nj "$nj"

options=(--method none)
for method in $methods; do options+=(--method "$method"); done
note="The bigram was made from all prompts of the corpus, the test ones included. These error \
rates compare methods with each other, and say nothing about open-vocabulary recognition."

for system in tri1 tri3; do
  model=$out/exp/$system
  kaldiplug graph "$out/exp/lang" "$model" "$model/graph" --text "$out/data/prompts"
  for name in child adult; do
    printf '\n== %s, %s\n' $system $name
    kaldiplug compare "$model/graph" "$out/data/$name" "$model/compare_$name" "${options[@]}" \
      --lmwt 7:20 --note "$note" --nj "$nj"
  done
done
printf '\n%s\n' "$note"
