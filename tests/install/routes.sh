#!/usr/bin/env bash
# Installs into a temporary folder by one route, uses the result, and uninstalls it again.
#
#   tests/install/routes.sh cmake|wheel|git
set -euo pipefail

here=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
root=${here%/tests/install}
work=$(mktemp -d)
build=$root/build-route # Beside build/, so that ccache sees the same compiler commands.
trap 'rm -rf "$work" "$build"' EXIT
prefix=$work/prefix
cd "$work"
unset PYTHONPATH GRC_BLOCKS_PATH
export SKBUILD_BUILD_DIR=${build##*/} CXX=${CXX:-c++} # pip would call it by another name.

# As a user would, with only what the command says to set.
use() (
    eval "$("$prefix/bin/otfs" paths)"
    timeout 180 "$1" "$here/use_installed.py" "$prefix"
)

by_cmake() {
    cmake -S "$root" -B "$build" --log-level=WARNING -DCMAKE_INSTALL_PREFIX="$prefix" \
        -DCMAKE_INSTALL_MESSAGE=NEVER
    cmake --build "$build"
    cmake --install "$build"
    mv "$build" hidden # Nothing installed may lean on the build tree.
    use /usr/bin/python3
    cmake -S "$here/consumer" -B consumer --log-level=WARNING -DCMAKE_PREFIX_PATH="$prefix"
    cmake --build consumer
    consumer/loopback
    mv hidden "$build"
    cmake --build "$build" --target uninstall
}

by_pip() {
    /usr/bin/python3 -m venv --system-site-packages "$prefix"
    "$prefix/bin/pip" install --quiet "$1"
    use "$prefix/bin/python"
    "$prefix/bin/pip" uninstall --quiet --yes gr-otfs
}

case ${1-} in
cmake) by_cmake ;;
wheel)
    /usr/bin/python3 -m venv builder
    builder/bin/pip wheel --quiet --no-deps "$root"
    by_pip gr_otfs-*.whl
    ;;
git) by_pip "git+file://$root" ;;
*) echo "usage: $0 cmake|wheel|git" >&2 && exit 2 ;;
esac

left=$(find "$prefix" -mindepth 1 -name '*otfs*')
[[ -z $left ]] || { echo "uninstalling left: $left" >&2 && exit 1; }
echo "The $1 route installs, works and uninstalls."
