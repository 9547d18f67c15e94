# Checks the studies' tables, builds the manual with warnings as errors, and executes the notebooks, on their own data and on other data.
source ci/common.sh
with_tools
python ci/study_tables.py
sphinx-build -W --keep-going -q docs "$WORK/html"
python ci/notebooks.py
python ci/notebooks.py --other-data
