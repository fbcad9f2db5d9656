import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Threads only slow the small matrices here, and badly so when tests run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# SymPy makes many small objects, and looking for cycles among them took a large share of the run.
gc.set_threshold(100_000, 20, 20)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=15,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("LIESYM_REFERENCE_DATA")
    if not folder:
        pytest.skip("LIESYM_REFERENCE_DATA does not name the folder with dsmts/ and data/")
    return Path(folder)
