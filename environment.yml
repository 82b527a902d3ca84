# The dependencies are stated once, in pyproject.toml.
name: pfsos
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - --editable .[test]
