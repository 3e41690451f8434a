# shellcheck shell=bash
# Sourced by recipes: each `--some-name value` sets $some_name, which must have a default.
# `--help` prints the comment at the head of the recipe.

usage() { sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0"; }

while [[ ${1:-} == -* ]]; do
  [[ $1 != -h && $1 != --help ]] || { usage; exit 0; }
  [[ $1 != --*=* ]] || set -- "${1%%=*}" "${1#*=}" "${@:2}"
  option_name=${1#--} option_name=${option_name//-/_}
  if [[ ! $option_name =~ ^[a-z][a-z0-9_]*$ || ! -v $option_name ]]; then
    echo "$0: there is no option $1" >&2
    exit 2
  elif [ $# -lt 2 ]; then
    echo "$0: $1 needs a value" >&2
    exit 2
  elif [[ $option_name == *stage && ! $2 =~ ^-?[0-9]+$ ]]; then
    echo "$0: $1 needs a whole number, not '$2'" >&2
    exit 2
  fi
  printf -v "$option_name" %s "$2"
  shift 2
done

# Succeeds, and announces it, if stage $1 with the title $2 is to run.
# shellcheck disable=SC2154
in_stage() { [ "$stage" -le "$1" ] && [ "$stop_stage" -ge "$1" ] && echo "== Stage $1: $2" >&2; }
