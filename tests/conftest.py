import gc
import os
import tempfile

from hypothesis import HealthCheck, settings

# Each worker has a core, so more threads in its linear algebra would only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A test may change the PDG's entries, which must not reach the user's cache or that of another worker.
_CACHE = tempfile.TemporaryDirectory(prefix="flavorsum-cache-")
os.environ["XDG_CACHE_HOME"] = _CACHE.name
gc.set_threshold(50_000)  # a full collection walks through all cached tables

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
