#!/bin/sh
# Restore a folder of recordings that were made in one room. Copy this script and adapt it.
#
#   scripts/batch.sh RECORDINGS RIR OUT_DIR [more options of epilog dereverb]
#
# Run it again after an interruption: it goes on where it stopped. Each file's result is added to OUT_DIR/results.jsonl.
set -eu

if [ $# -lt 3 ]; then
    echo "usage: $0 RECORDINGS RIR OUT_DIR [OPTION...]" >&2
    exit 2
fi
recordings=$1 rir=$2 out_dir=$3
shift 3

mkdir -p -- "$out_dir"
exec "${EPILOG:-epilog}" dereverb --rir "$rir" --out-dir "$out_dir" --skip-existing --json "$@" \
    -- "$recordings" >> "$out_dir/results.jsonl"
