"""What a command's exit code means."""

ALL_DONE = 0
SOME_FAILED = 1
"""The other videos' results are whole."""
BAD_CALL = 2
"""Nothing was started."""
INTERRUPTED = 130
"""By Ctrl-C or SIGTERM. The same command resumes."""
