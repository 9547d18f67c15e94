# The newest dependencies, on the newest Python that is tested. pip adds what only the tests need.
name: test
channels:
  - conda-forge
dependencies:
  - python=3.13
  - pip
  - esda
  - formulaic
  - geopandas
  - joblib
  - libpysal
  - narwhals
  - numba
  - numpy
  - pandas
  - pooch
  - psutil
  - pyproj
  - scipy
  - shapely
  - spreg
  - threadpoolctl
  - tqdm
  # For explore()
  - folium
  - mapclassify
