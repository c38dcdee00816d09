"""Plain values: shapes, regions, kinds of parameter and the common options."""
