schema_version: 1

package:
  name: gnuradio-mlcm
  version: 0.2.0 # a feedstock needs it written out; a test holds it to version.py

# A feedstock gives the url and sha256 of a release in the place of this path.
source:
  path: ..

build:
  number: 0
  skip: not linux
  script:
    env:
      CMAKE_GENERATOR: Ninja # the default, make, would use one core
      SKBUILD_CMAKE_DEFINE: MLCM_GNURADIO=ON
    content: $PYTHON -m pip install . -vv --no-deps --no-build-isolation
  python:
    entry_points:
      - mlcm = mlcm.cli.main:main
      - iboc_tx = mlcm.cli.iboc_tx:main
      - iboc_rx = mlcm.cli.iboc_rx:main
      - drm_rx = mlcm.cli.drm_rx:main
      - dvbs_tx = mlcm.cli.dvbs_tx:main
      - dvbs_rx = mlcm.cli.dvbs_rx:main

requirements:
  build:
    - ${{ compiler('c') }}
    - ${{ compiler('cxx') }}
    - ${{ stdlib('c') }}
    - cmake >=3.22
    - ninja
    - pkg-config
  host:
    - python
    - pip
    - scikit-build-core >=0.10
    - eigen
    - fftw
    - libhwy
    - soxr
    - gnuradio-core
    # GNU Radio's headers bring these in, and the blocks must agree with its build on each.
    - fmt
    - gmp
    - libboost-devel
    - pybind11
    - pybind11-abi
    - spdlog
    - volk
  run:
    - python
    - av >=12
    - beautifulsoup4 >=4.10
    - cryptography >=3.4
    - libopus
    - matplotlib-base >=3.5
    - numpy >=1.21
    - pysoundfile >=0.12
    - if: match(python, "<3.11")
      then: pysoundfile <0.14 # as in pyproject.toml
    - pyyaml >=5.4
    - rich >=12
    - soxr-python >=0.3
  ignore_run_exports:
    from_package:
      - gmp # only its headers are used

tests:
  - python:
      imports:
        - mlcm
        - gnuradio.mlcm
      pip_check: true
  - package_contents:
      files:
        - share/gnuradio/grc/blocks/mlcm_scheme.block.yml
        - share/gr-mlcm/examples/iboc_loopback.grc
  - script: python tests/installed.py $PREFIX
    files:
      source:
        - tests/installed.py
        - tests/drm_audio.py
        - tests/drm_transmitter.py

about:
  summary: "Coded modulation for GNU Radio: multilevel and trellis codes with fast decoders"
  license: GPL-3.0-or-later
  license_file: LICENSE
