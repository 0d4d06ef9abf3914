import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.model.markets import paper_fit

FIT = "from tests.model.markets import paper_fit; print(paper_fit().vol_errors)"


@pytest.mark.slow
def test_kernels_just_compiled_and_loaded_from_disk_give_the_same_digits(tmp_path):
    def fit_in_a_new_process():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output(
            [sys.executable, "-c", FIT], cwd=Path(__file__).parents[2], env=environment, text=True
        )

    assert fit_in_a_new_process() == fit_in_a_new_process() == f"{paper_fit().vol_errors}\n"
