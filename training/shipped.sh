#!/bin/sh
# The recipe of the shipped model. Run it from the top of the checkout; it needs 0.7 GB in build/.
set -eu
ddmvar generate -o build/emulator/pairs.nc --count 30000 --seed 1
ddmvar train build/emulator/pairs.nc -o build/emulator/shipped.safetensors --epochs 120 --seed 1 --resume
cp build/emulator/shipped.safetensors emulator/shipped.safetensors
