"""Where work runs. `backend` is the interface, `choice` picks one, and each has its own home."""
