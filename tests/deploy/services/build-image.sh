#!/usr/bin/env bash
# Usage: build-image.sh DOWNLOADS FOLDER
# Builds deploy/Dockerfile as it is, and leaves the image's files in FOLDER/root and its settings in FOLDER/image.json.
set -euo pipefail
ip link set lo up  # warming runs an embedded cluster
export BUILDAH_ISOLATION=chroot TMPDIR=$2
buildah=(buildah --storage-driver vfs --root "$2/storage" --runroot "$2/state")

base=$("${buildah[@]}" from scratch)
tar --extract --file "$1/base.tar" --directory "$("${buildah[@]}" mount "$base")"
"${buildah[@]}" config --env PATH=/usr/sbin:/usr/bin --env PIP_NO_INDEX=1 --env PIP_FIND_LINKS=/wheels \
  --env PIP_QUIET=1 "$base"
"${buildah[@]}" commit --quiet --rm "$base" docker.io/library/python:3.11-slim >/dev/null
"${buildah[@]}" build --pull-never --volume "$1/wheels:/wheels:ro" --file deploy/Dockerfile --tag betafield:local .

"${buildah[@]}" inspect --type image betafield:local >"$2/image.json"
mv "$("${buildah[@]}" mount "$("${buildah[@]}" from --pull-never betafield:local)")" "$2/root"
rm -rf "$2/storage"
