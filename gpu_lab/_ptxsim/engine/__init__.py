"""The native half: it runs warps, and checks and counts what they do."""
