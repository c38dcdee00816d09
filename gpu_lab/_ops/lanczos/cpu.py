"""The filter is all in the tables, so the kernel is the shared one."""

from gpu_lab._algorithms.enlarge.cpu import enlarge as enlarge
