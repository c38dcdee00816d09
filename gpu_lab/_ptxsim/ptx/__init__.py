"""From PTX text to a program that the engine can run."""
