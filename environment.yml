# In this folder: conda env create -f environment.yml && conda activate kws
name: kws
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pynini>=2.1.6  # it has a wheel only for x86-64 Linux
  - pip
  - pip:
      - "--only-binary=:all:"  # so that no compiler is needed
      - ".[all]"
