# Tests on the newest Python here. Only 3.12 and later get the newest libpysal, spreg and esda.
source ci/common.sh
read -r minor python < <(pythons | tail -n 1)
if [ "$minor" -lt 12 ]; then
  echo "There is no Python 3.12 or later, so this step is skipped."
  exit 0
fi
environment newest "$python" ".[test]"
"$WORK/newest/bin/pytest" -n auto
