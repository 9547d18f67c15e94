# The oldest Python and dependencies that pyproject.toml allows. pip adds what only the tests need.
name: test
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - esda=2.6
  - formulaic=1.1
  - geopandas=1.0.1
  - joblib=1.4
  - libpysal=4.12
  - narwhals=1.17
  - numba=0.60
  - numpy=1.26
  - pandas=2.2.2
  - pooch=1.8.2
  - psutil=5.9.4
  - pyproj=3.6
  - scipy=1.13.1
  - shapely=2.0.4
  - spreg=1.8
  - threadpoolctl=3.5
  - tqdm=4.66
  # For explore()
  - folium=0.17
  - mapclassify=2.7
