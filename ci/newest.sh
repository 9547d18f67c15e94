# Tests on the newest Python here, with coverage. Only 3.12 and later get the newest libpysal, spreg and esda.
source ci/common.sh
read -r minor python < <(pythons | tail -n 1)
if [ "$minor" -lt 12 ]; then
  echo "There is no Python 3.12 or later, so this step is skipped."
  exit 0
fi
environment newest "$python" ".[test]" pytest-cov
# The sparse engine has its own ordering, and its tests must pass where METIS is not installed.
"$WORK/newest/bin/python" -c 'import importlib.util, sys; sys.exit(importlib.util.find_spec("pymetis") is not None)'
COVERAGE_CORE=sysmon "$WORK/newest/bin/pytest" -n auto --cov
