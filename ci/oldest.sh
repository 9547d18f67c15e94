# Tests with the oldest version of each dependency that pyproject.toml allows.
source ci/common.sh
read -r minor python < <(pythons | head -n 1)
if [ "$minor" -gt 12 ]; then
  echo "The oldest dependencies have no wheels for this Python, so this step is skipped."
  exit 0
fi
# matplotlib 3.9 warns on import with a later pyparsing.
environment oldest "$python" --resolution lowest-direct ".[test]" "pyparsing>=3.1,<3.2"
"$WORK/oldest/bin/pytest" -n auto
