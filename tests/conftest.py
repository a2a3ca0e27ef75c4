import logging
import os

import pytest

# Tests run side by side, and draw without a screen.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(autouse=True)
def swallowed(caplog):
    """Fail a test in which `contained` has hidden anything but a breakdown of arithmetic."""
    from numpy.linalg import LinAlgError

    def mistakes():
        records = (r for r in caplog.get_records("call") if r.name == "statsmodels_profile")
        errors = (record.exc_info[1] for record in records)
        return [error for error in errors if not isinstance(error, LinAlgError | ArithmeticError)]

    caplog.set_level(logging.DEBUG, "statsmodels_profile")
    yield mistakes
    for error in mistakes():
        raise AssertionError("A stage of the search was lost to an error of ours.") from error
