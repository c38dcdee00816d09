"""A folder for each operation. `catalogue` finds them by name, and `chain` runs several."""
