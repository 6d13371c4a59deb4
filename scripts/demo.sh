#!/usr/bin/env bash
# Install epilog into .venv, restore the bundled example, print its SI-SNR before and after, and name a report.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/environment.sh
install

mkdir -p out
epilog dereverb docs/example/reverberant.wav --rir docs/example/rir.wav -o out/restored.wav \
  --report out/report.html --force --quiet
epilog evaluate docs/example/reverberant.wav out/restored.wav --reference docs/example/dry.wav --json --quiet |
  python -c '
import json, sys
for when, line in zip(("before", "after"), sys.stdin, strict=True):
    print("SI-SNR {:6} {:5.1f} dB".format(when, json.loads(line)["si_snr_db"]))
'
echo "For your own files: source .venv/bin/activate, then epilog --help."
echo "The result is out/restored.wav. To compare it by ear, open this in a browser: $PWD/out/report.html"
