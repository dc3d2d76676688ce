#!/bin/bash
# setup.sh run|test: install QGIS from apt and the rest in .venv. What is there already is kept.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/apt.sh

packages=(qgis python3-qgis qgis-providers python3-gdal gdal-bin python3-venv python3-scipy python3-opencv
    python3-shapely python3-skimage python3-matplotlib)
if [ "$1" = test ]; then
    packages+=(xvfb xauth xdotool fonts-dejavu-core git python3-pip)
fi
apt_install "${packages[@]}"

# The python3 on the PATH may not be the one that QGIS embeds.
[ -x .venv/bin/pip ] || /usr/bin/python3 -m venv --system-site-packages .venv
python=.venv/bin/python

# The link gives the package its name, whatever the checkout is called.
ln -sfn "$PWD" "$($python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/waytrace"

# QGIS and GDAL are compiled against these.
/usr/bin/python3 -I -c 'import numpy, scipy; print(f"numpy=={numpy.__version__}\nscipy=={scipy.__version__}")' \
    >.venv/constraints.txt
pip_install() { $python -m pip install --quiet --prefer-binary --no-compile --constraint .venv/constraints.txt "$@"; }

echo "Installing Python packages in .venv"
pip_install onnxruntime tqdm 'tomli; python_version < "3.11"'
if [ "$1" = test ]; then
    $python scripts/requirements.py >.venv/requirements.txt
    pip_install --requirement .venv/requirements.txt
fi
