"""What long work needs: dask, memory, threads, fingerprints and locks."""
