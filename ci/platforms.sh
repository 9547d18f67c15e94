# Resolves the dependencies from wheels alone for Windows, macOS and Linux, on x86-64 and ARM.
source ci/common.sh
with_uv
export MACOSX_DEPLOYMENT_TARGET=14.0

# resolve PLATFORM PYTHON ARGUMENTS...
resolve() {
  local platform=$1 python=$2
  shift 2
  "$WORK/uv/bin/uv" pip compile --quiet pyproject.toml --extra plot --only-binary :all: \
    --python-platform "$platform" --python-version "$python" "$@" >/dev/null
  echo "$platform, Python $python: wheels suffice."
}

for python in 3.11 3.13; do
  for platform in x86_64-pc-windows-msvc {x86_64,aarch64}-apple-darwin {x86_64,aarch64}-manylinux_2_28; do
    resolve "$platform" "$python"
  done
done

# GeoPandas needs pyogrio, which has no wheel for Windows on ARM. Everything else must have one.
echo "pyogrio; sys_platform != 'win32'" >"$WORK/without_pyogrio.txt"
echo "Leaving out pyogrio:"
resolve aarch64-pc-windows-msvc 3.13 --overrides "$WORK/without_pyogrio.txt"
