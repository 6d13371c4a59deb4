# Sourced by the other scripts. `install [EXTRAS]` makes .venv if need be, installs this checkout and activates it.

make_venv() {
  if [ ! -x .venv/bin/python ]; then
    local python="${PYTHON:-python3}"
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || {
      echo "epilog needs Python 3.11 or newer. Install it, or point PYTHON at it." >&2
      exit 1
    }
    "$python" -m venv .venv
  fi
}

install() {
  make_venv
  echo "Installing into .venv ..." >&2
  .venv/bin/python -m pip install --quiet --disable-pip-version-check --editable ".${1:+[$1]}"
  PATH="$PWD/.venv/bin:$PATH"
}
