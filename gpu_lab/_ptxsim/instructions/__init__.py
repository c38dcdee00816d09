"""What each computing instruction does, as machine code for a warp."""
