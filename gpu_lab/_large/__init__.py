"""Images larger than memory: files read and written in pieces, and Dask."""
