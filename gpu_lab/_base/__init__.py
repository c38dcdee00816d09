"""What every layer may use: errors, limits, atomic files and the cache folder."""
