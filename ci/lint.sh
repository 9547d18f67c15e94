# ruff on everything; mypy and the layers of imports on the package.
source ci/common.sh
with_tools
ruff check .
ruff format --check .
mypy
lint-imports
