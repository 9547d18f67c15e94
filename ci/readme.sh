# Runs the README's command lines as they stand: the demo, then the tests.
source ci/common.sh
mapfile -t commands < <(sed -n '/^```sh$/,/^```$/{/^```/!p}' README.md)
[ ${#commands[@]} -eq 2 ]
for command in "${commands[@]}"; do
  echo "\$ $command"
  PIP_QUIET=1 bash -c "$command"
done
