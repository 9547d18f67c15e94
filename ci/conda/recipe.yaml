# Build with: rattler-build build --recipe ci/conda/recipe.yaml
package:
  name: aniso_spreg
  version: 0.2.0

source:
  path: ../..

build:
  noarch: python
  script: python -m pip install . --no-deps --no-build-isolation

requirements:
  host:
    - python 3.11.*
    - hatchling >=1.27
    - pip
  run:
    - python >=3.11
    - esda >=2.6
    - formulaic >=1.1
    - geopandas >=1.0.1
    - joblib >=1.4
    - libpysal >=4.12
    - narwhals >=1.17
    - numba >=0.60
    - numpy >=1.26
    - pandas >=2.2.2
    - pooch >=1.8.2
    - psutil >=5.9.4
    - pyproj >=3.6
    - scipy >=1.13.1
    - shapely >=2.0.4
    - spreg >=1.8
    - threadpoolctl >=3.5
    - tqdm >=4.66

tests:
  - python:
      imports:
        - aniso_spreg
      pip_check: true

about:
  summary: Anisotropic spatial regression, isotropy tests and directional variograms for PySAL
  license: BSD-3-Clause
  license_file: LICENSE
