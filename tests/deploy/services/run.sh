#!/usr/bin/env bash
# `make test-deploy`: builds the image, and runs the tests of this folder against it and against real servers.
# Only the downloads see the machine's network.
set -euo pipefail
cd "$(dirname "$0")/../../.."
# With its own process table, nothing that a test starts can outlive it.
apart=(unshare --net --mount --uts --pid --fork --kill-child --mount-proc)
kept=$PWD/.venv/image

if [ "$(id -u)" != 0 ] || ! "${apart[@]}" true 2>/dev/null; then
  echo "test-deploy is skipped: it needs root on Linux, with the right to make network and mount namespaces."
  exit 0
fi
for tool in buildah mmdebstrap slurmctld slurmd sbatch nft ip openssl; do
  if ! command -v "$tool" >/dev/null; then
    echo "test-deploy needs $tool. On Debian: apt-get install $(xargs <tests/deploy/services/packages.txt)" >&2
    exit 1
  fi
done

# No image registry is needed: Debian with its Python 3.11 stands in for the base image, and a folder for the index.
mkdir -p "$kept"
if [ ! -f "$kept/base.tar" ]; then
  mmdebstrap --quiet --variant=essential --include=python3-venv,python-is-python3,passwd,libstdc++6 \
    --format=tar bookworm "$kept/base.partial"
  mv "$kept/base.partial" "$kept/base.tar"
fi
if [ requirements/cluster.txt -nt "$kept/wheels.txt" ]; then
  echo hatchling | .venv/bin/uv pip compile --quiet --python-version 3.11 requirements/cluster.txt - >"$kept/wanted.txt"
  "${PYTHON:-python3}" -m pip download --quiet --quiet --python-version 3.11 --only-binary :all: --no-deps \
    --requirement "$kept/wanted.txt" --dest "$kept/wheels"
  mv "$kept/wanted.txt" "$kept/wheels.txt"
fi

scratch=$(mktemp -d)
trap 'kill -KILL $(jobs -p) 2>/dev/null || true; wait; rm -rf "$scratch"' EXIT
declare -A running

# The tests spend most of their time waiting, so each file starts as soon as it can, in namespaces of its own.
start() {
  BETAFIELD_TEST_IMAGE=$scratch "${apart[@]}" .venv/bin/pytest -q --timeout 1800 -p no:cacheprovider \
    --basetemp "$scratch/$1" "tests/deploy/services/test_$1.py" >"$scratch/$1.log" 2>&1 &
  running[$1]=$!
}

start slurm
"${apart[@]}" bash tests/deploy/services/build-image.sh "$kept" "$scratch"
start seaweed
start network
start image

code=0
for name in "${!running[@]}"; do
  wait "${running[$name]}" || code=1
  echo "test_$name.py"
  cat "$scratch/$name.log"
done
exit $code
