# Shared by the steps of .ci/run, which sets WORK and CHECKOUT.
set -euo pipefail

with_uv() {
  if [ ! -x "$WORK/uv/bin/uv" ]; then
    python3 -m venv "$WORK/uv"
    "$WORK/uv/bin/pip" install --quiet uv
  fi
}

# environment NAME PYTHON ARGUMENTS...: make a fresh environment and install into it.
environment() {
  local name=$1 python=$2
  shift 2
  with_uv
  "$python" -m venv --without-pip "$WORK/$name"
  install_into "$name" "$@"
}

install_into() {
  local name=$1
  shift
  "$WORK/uv/bin/uv" pip install --quiet --compile-bytecode --python "$WORK/$name" "$@"
}

# with_tools: put an environment with the development tools on the PATH.
with_tools() {
  [ -d "$WORK/tools" ] || environment tools python3 ".[dev]"
  export PATH="$WORK/tools/bin:$PATH"
}

# pythons: list "minor-version path" for each working Python 3.11 or later, oldest first.
pythons() {
  local candidate
  for candidate in python3 python3.{11..20} "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python; do
    "$candidate" -c 'import sys; v = sys.version_info; v >= (3, 11) and print(v.minor, sys.executable)' 2>/dev/null || true
  done | sort -n
}
