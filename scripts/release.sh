#!/usr/bin/env bash
# Builds the program's archive and the wheel for this system in target/dist, and tries both.
# Usage: scripts/release.sh TAG SYSTEM, as in scripts/release.sh v0.2.0 linux-x86_64
set -euo pipefail
cd "$(dirname "$0")/.."
tag=${1:?give the tag, such as v0.2.0}
system=${2:?give the name of this system, such as linux-x86_64}
target=${CARGO_TARGET_DIR:-$PWD/target}
dist=$target/dist
trial=$(mktemp -d)
trap 'rm -rf "$trial"' EXIT

for manifest in Cargo.toml python/Cargo.toml; do
  grep -q "^version = \"${tag#v}\"" "$manifest" || { echo "$manifest does not have the version of $tag" >&2; exit 1; }
done
rm -rf "$dist" && mkdir -p "$dist"

python -m venv "$trial/environment"
PATH=$trial/environment/bin:$trial/environment/Scripts:$PATH
pip install --quiet maturin

# With --workspace the dependencies get the features that the wheel needs, so that it reuses this build.
cargo build --release --locked --workspace
maturin build --release --locked --manifest-path python/Cargo.toml --out "$dist"

bundle=polevec-$tag-$system
mkdir "$trial/$bundle"
cp -r "$target/release/polevec" LICENSE README.md CHANGELOG.md docs "$trial/$bundle"
tar -czf - -C "$trial" "$bundle" >"$dist/$bundle.tar.gz"

pip install --quiet "$dist"/*.whl
for program in "$trial/$bundle/polevec" polevec; do
  "$program" screen configs/tennessee-eastman.toml --quiet --out "$trial/results"
done
ls "$dist"
