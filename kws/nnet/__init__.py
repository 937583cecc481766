"""Neural networks and their training."""

import os

# By default torch's idle threads spin, which makes training ten times slower once anything else wants a core.
os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
