#!/usr/bin/env bash
# Usage: colcon_test.sh VENV [PYTEST_ARGUMENT...]
# Build and test the package with colcon in a scratch workspace, then use what it installed.
set -eo pipefail
export PATH=$(realpath "$1")/bin:$PATH
shift
source=$(realpath "$(dirname "$0")/../..")
workspace=$(mktemp -d)
trap 'rm -rf "$workspace"' EXIT
cd "$workspace"

python -m colcon build --paths "$source"
python -m colcon test --paths "$source" --return-code-on-test-failure --event-handlers console_direct+ \
    --pytest-args "$@"
# colcon passes when it finds no test to run.
python -m colcon test-result | grep -E '^Summary: [1-9][0-9]* tests, 0 errors, 0 failures'

source install/setup.bash
python -c 'import sys, cr_gp_estimator as package; sys.exit(not package.__file__.startswith(sys.argv[1]))' \
    "$(realpath install)"
ls install/cr_gp_estimator/share/cr_gp_estimator/launch/{demo,replay,robot}.launch.py
install/cr_gp_estimator/lib/cr_gp_estimator/cr-gp demo --duration 2
