"""The restoration filter: what it is, what it computes, and how it is fitted. NumPy only."""
