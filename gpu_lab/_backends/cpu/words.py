"""The 64-bit words through which the launcher and the thread pool's native half talk."""

# A launch. Its arguments follow, two words each.
ENTRY, IMAGES, ROWS, BANDS, WORKERS, SCRATCH, SCRATCH_STRIDE, ARGUMENTS = range(8)
# The board that threads meet at. TICKETS holds the launch's worker count above the bands left, so
# that one compare-and-swap claims a band and proves that the claimant belongs to this launch.
GIVE_WAY, LAUNCH, TICKETS, DONE, BOARD_WORDS = 0, 1, 8, 16, 32

CACHE_LINE = 64  # scratch starts on one, and a spare one keeps the threads' scratch apart
