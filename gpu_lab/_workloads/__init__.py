"""What is to be run, on what image, and the check of its result against the twin."""
