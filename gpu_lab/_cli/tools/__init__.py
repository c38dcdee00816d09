"""The commands that are not operations. Each module has its `command`; `timing` is shared."""
