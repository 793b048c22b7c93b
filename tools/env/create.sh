#!/usr/bin/env bash
# Usage: create.sh FLAVOUR VENV
# Make a venv for one ROS 2 flavour: "sourced" for the installation in this shell, or the name of a
# requirements file beside this script. VENV/constraints.txt then holds what later installs must not replace.
set -euo pipefail
flavour=$1 venv=$2
here=$(dirname "$0")
python=${PYTHON:-python3}

fail() {
    echo "$*" >&2
    exit 1
}

"$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' ||
    fail "$python is missing or older than 3.10. Name another, as in: make PYTHON=python3.12"

if [ "$flavour" = sourced ]; then
    "$python" -c 'import rclpy' ||
        fail "ROS 2 is sourced, but $python cannot import rclpy. Try: make PYTHON=/usr/bin/python3"
    "$python" -m venv --system-site-packages "$venv"
    # The distribution's compiled packages break under another numpy.
    "$python" -c 'import numpy; print(f"numpy=={numpy.__version__}")' >"$venv/constraints.txt"
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check 'pip>=23'
    exit
fi

echo "Setting up $venv from $here/$flavour.txt, once."
"$python" -m venv "$venv"
sed -nE '/^[a-z0-9]+==/p' "$here/$flavour.txt" >"$venv/constraints.txt"
"$venv/bin/python" -m pip install --quiet --disable-pip-version-check setuptools --requirement "$here/$flavour.txt" ||
    fail "Could not install $flavour.txt. The ROS 2 wheels are for x86-64 Linux; elsewhere, source ROS 2 first."
"$here/add_tf2_msgs.sh" "$venv"
