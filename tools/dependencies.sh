# What gr-otfs needs, and how to get it. Sourced by ./run and .ci/run, which set $root.

mapfile -t apt_packages <"$root/cmake/debian/depends"
apt_packages+=(cmake g++ gnuradio-dev libeigen3-dev ninja-build python3-venv)
apt_grc_packages=(gir1.2-gtk-3.0)
# PyPI's kernel would bring a plotting backend that is too new for the system's Matplotlib.
apt_jupyter_packages=(python3-ipykernel)
apt_test_packages=(
    chromium iproute2 libsoapysdr-dev libuhd-dev xvfb
    python3-hypothesis python3-nbclient python3-pytest python3-pytest-xdist
    "${apt_grc_packages[@]}" "${apt_jupyter_packages[@]}"
)
pypi_packages=('sigmf>=1.2,<2')
pypi_jupyter_packages=('jupyterlab>=4,<5')
pypi_lint_packages=('ruff~=0.17.0' 'mypy~=2.4.0')

say() { echo "run: $*" >&2; }

# Elsewhere than on Debian and its kin it installs nothing: CMake and make_venv say what is missing.
install_apt_packages() {
    command -v apt-get >/dev/null || return 0
    local installed package missing=()
    installed=$(dpkg-query --show --showformat '<${Package} ${db:Status-Status}>' "$@" 2>/dev/null) || :
    for package; do
        [[ $installed == *"<$package installed>"* ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0

    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120)
    if ((EUID != 0)); then
        command -v sudo >/dev/null || {
            say "packages are missing. As root, run: apt-get install ${missing[*]}"
            return 1
        }
        apt=(sudo "${apt[@]}")
    fi
    say "installing with apt: ${missing[*]}"
    "${apt[@]}" update || say "could not update the package lists; trying those at hand"
    "${apt[@]}" install --yes --no-install-recommends "${missing[@]}"
}

# Prints the interpreter that has GNU Radio, which need not be the first on PATH.
find_python() {
    local python
    for python in /usr/bin/python3 $(type -aP python3); do
        if "$python" -c 'import gnuradio.gr' 2>/dev/null; then echo "$python" && return; fi
    done
    say "no python3 here has GNU Radio 3.10. Install the equivalents of: ${apt_packages[*]}"
    return 1
}

make_venv() {
    local venv=$1 python
    [[ -x $venv/bin/pip && -x $venv/bin/python ]] && return
    python=$(find_python)
    "$python" - <<'PYTHON'
import importlib.util, shutil, sys

modules = "aiohttp click jsonschema matplotlib PyQt5 pyqtgraph rich scipy zmq".split()
missing = [f"Python's {name}" for name in modules if not importlib.util.find_spec(name)]
missing += [name for name in ("cmake", "c++") if not shutil.which(name)]
if missing:
    sys.exit(f"run: install these with the system's package manager: {', '.join(missing)}")
PYTHON
    say "making a Python environment in $venv"
    "$python" -m venv --clear --system-site-packages "$venv"
}

install_pypi_packages() {
    local venv=$1 package numpy missing=()
    for package in "${@:2}"; do
        grep -qsxF "$package" "$venv/installed.txt" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0

    say "installing with pip: ${missing[*]}"
    # GNU Radio imports only with the NumPy that it was built for, so pip must keep that one.
    numpy=$("$venv/bin/python" -c 'import numpy; print(numpy.__version__)')
    "$venv/bin/python" -m pip install --quiet --retries 2 "numpy==$numpy" "${missing[@]}" &&
        printf '%s\n' "${missing[@]}" >>"$venv/installed.txt"
}
