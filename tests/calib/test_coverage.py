"""Over 200 random trials, the 95 % interval must hold the truth 90 to 99 % of the time."""

import numpy as np
import pytest

from calib import comparison
from tests.calib.field_trials import (
    chain_trial,
    coverage,
    log_trial,
    pairs_trial,
    substitution_trial,
)


@pytest.mark.parametrize("trial", [chain_trial, pairs_trial, log_trial])
def test_the_interval_holds_the_truth(trial):
    assert 0.90 <= coverage(trial) <= 0.99


def test_substitution_in_turn_errs_on_the_safe_side():
    """It allows for a change of field between the recordings, which these trials do not have."""
    assert coverage(substitution_trial) >= 0.95


def test_a_mistyped_reading_is_left_out():
    voltage = np.array([20.0, 23, 18, 25, 21, 19, 22, 24])
    field = voltage - 24 + [0.3, -0.3, 0.1, 30, -0.1, 0.2, -0.2, 0]
    found = comparison.compare_readings(field, voltage, in_order=False)
    assert (found.value_db, found.outliers) == (pytest.approx(-24), (3,))
