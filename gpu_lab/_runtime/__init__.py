"""What all operations share: declaring one, planning it for an image, and running the plan."""
