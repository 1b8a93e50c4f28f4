import os

import pytest
from hypothesis import settings

# As pyproject.toml does for this process, so that the runs which tests start cannot retry a step unseen.
os.environ["PYTHONWARNINGS"] = "error:a step did not converge"

pytest.register_assert_rewrite("cases")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
