#!/bin/bash
# in_conda.sh COMMAND...: run it in this checkout, with QGIS 3.44 from conda-forge. It needs micromamba.
# The environment is built once. To remove it, delete the folder below.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/apt.sh
prefix=${XDG_CACHE_HOME:-$HOME/.cache}/waytrace/qgis-3.44
if ! command -v micromamba >/dev/null; then
    echo "QGIS 3.44 comes from conda-forge. Install micromamba, and put it on the PATH." >&2
    exit 1
fi
# Activation turns PROJ's downloads on, so they are turned off after it.
inside() { env -u PYTHONPATH PYTHONNOUSERSITE=1 micromamba run --prefix "$prefix" env PROJ_NETWORK=OFF "$@"; }

if [ ! -e "$prefix/.created" ]; then
    rm -rf "$prefix"
    micromamba create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge \
        qgis=3.44 pip scipy shapely scikit-image matplotlib-base
    touch "$prefix/.created"
fi
if ! cmp -s pyproject.toml "$prefix/.installed"; then
    apt_install xvfb xauth xdotool fonts-dejavu-core git
    inside python scripts/requirements.py >"$prefix/requirements.txt"
    inside python -m pip install --quiet --prefer-binary --no-compile --requirement "$prefix/requirements.txt" \
        opencv-python-headless onnxruntime tqdm
    cp pyproject.toml "$prefix/.installed"
fi
inside "$@"
