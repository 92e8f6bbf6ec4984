"""What every package needs: errors, grids, seeds, numba, files and jobs."""
