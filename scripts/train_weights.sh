#!/bin/bash
# Train every shipped model from the start, into models/weights. Run it again after a stop, and it goes on.
set -euo pipefail
cd "$(dirname "$0")/.."
data=${WAYTRACE_DATA:-../shared/data}
runs=${1:?Give a folder for the checkpoints.}

# train NAME OPTIONS... leaves NAME.onnx in the folder of runs.
train() {
    local run=$runs/$1 resume=()
    shift
    [ -e "$run.onnx" ] && return
    [ -e "$run.safetensors" ] && resume=(--resume)
    .venv/bin/python -m waytrace train --batch 8 --patch 160 "$@" -o "$run.safetensors" "${resume[@]}"
    .venv/bin/python -m waytrace export "$run.safetensors" --tracker -o "$run.onnx"
}

aerial=("$data/massachusetts/train" --validation-share 0.06)
regions=("$data/massachusetts/train" "$data/dubai/train" "$data/czechia/train" --validation-share 0)
regions+=(--augmentation strong --optimiser muon)

# The base has seen many looks of roads. Each shipped model descends from it.
train base "${aerial[@]}" --pretrained --augmentation strong --steps 5000 --learning-rate 6e-4

# Adam settles the decoder but hardly moves the large ImageNet weights. Muon then trains those too.
train settled "${aerial[@]}" --init "$runs/base.safetensors" --augmentation mild \
    --steps 2000 --learning-rate 5e-4 --seed 1
train aerial "${aerial[@]}" --init "$runs/settled.onnx" --augmentation mild \
    --optimiser muon --batch 12 --steps 4800 --learning-rate 2.2e-3 --seed 2

train optical "${regions[@]}" --shares 0.38 0.32 0.3 --sensor optical --resolution 1 --init "$runs/aerial.onnx" \
    --network compact --freeze conv1 bn1 layer1 --patch 192 --steps 5813 --learning-rate 2e-3 --seed 3

train sar-metre "${regions[@]}" --shares 0.25 0.35 0.4 --redraw-as-sar --resolution 1.6 --init "$runs/optical.onnx" \
    --patch 128 --steps 999 --learning-rate 2.5e-3 --seed 4

train sar "$data/los-angeles/train/sar" --sensor sar --simulate-sar "$data/massachusetts/train" \
    --init "$runs/base.onnx" --augmentation strong --steps 1000 --learning-rate 5e-4 --validation-share 0.08

train satellite "$data/los-angeles/train/optical" --init "$runs/base.onnx" --augmentation strong \
    --steps 500 --learning-rate 4e-4 --validation-share 0.08

cp "$runs"/{optical,sar-metre,sar,satellite}.onnx models/weights
.venv/bin/python scripts/quantise_weights.py "$data"/{massachusetts,dubai,czechia}/train
