#!/bin/bash
# Train the shipped models from ../shared/data into models/weights. Run it again after a stop, and it goes on.
set -euo pipefail
cd "$(dirname "$0")/.."
data=../shared/data
runs=${1:?Give a folder for the checkpoints.}

train() {
    local checkpoint=$runs/$1.safetensors resume=()
    shift
    [ -e "$checkpoint" ] && resume=(--resume)
    .venv/bin/python -m waytrace train --batch 8 --patch 160 "$@" -o "$checkpoint" "${resume[@]}"
}
export_model() { .venv/bin/python -m waytrace export "$runs/$1.safetensors" --tracker -o "${2:-$runs/$1.onnx}"; }

aerial=("$data/massachusetts/train" --validation-share 0.06)
radar=("$data/los-angeles/train/sar" --sensor sar --simulate-sar "$data/massachusetts/train" --validation-share 0.08)

# The base has seen many looks of roads. Each shipped model is finished from it.
train base "${aerial[@]}" --pretrained --augmentation strong --steps 5000 --learning-rate 6e-4
export_model base

# Adam settles the decoder but hardly moves the large ImageNet weights. Muon then trains those too.
train optical-adam "${aerial[@]}" --init "$runs/base.safetensors" --augmentation mild \
    --steps 2000 --learning-rate 5e-4 --seed 1
export_model optical-adam
train optical "${aerial[@]}" --init "$runs/optical-adam.onnx" --augmentation mild \
    --optimiser muon --batch 12 --steps 4800 --learning-rate 2.2e-3 --seed 2

train sar "${radar[@]}" --init "$runs/base.onnx" --augmentation strong --steps 1000 --learning-rate 5e-4

train satellite $data/los-angeles/train/optical --init "$runs/base.onnx" --augmentation strong \
    --steps 500 --learning-rate 4e-4 --validation-share 0.08

for name in optical sar satellite; do
    export_model $name models/weights/$name.onnx
done
