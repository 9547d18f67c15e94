# ruff on everything, and mypy on the package.
source ci/common.sh
with_tools
ruff check .
ruff format --check .
mypy
