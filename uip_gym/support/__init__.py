"""Plumbing that knows nothing of markets: arrays, checks, files and kernels."""

import time

IMPORTED_AT = time.time()  # a source file that is newer than this may not be the code that runs
