channels:
  - conda-forge
  - nodefaults
dependencies:
  - pdal >=2.5,<3
  - sqlite >=3.50  # an older one can be paired with a new libsqlite, and GDAL then lacks a symbol
