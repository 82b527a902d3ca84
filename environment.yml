# The dependencies are stated once, in pyproject.toml.
name: pfsos
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.15  # lifelines needs pandas 2, which has no wheels for later ones
  - pip
  - pip:
      - --editable .[test]
