import numpy as np
import pytest

from dsp.detectors import cispr_quasi_peak, mean_of_maxima, noise_bandwidth_hz, smooth

WIDTH_HZ = {"A": 200, "B": 9000}


def pulse_reading_db(band, pulses_hz):
    """Unit impulses through two critically coupled stages, as a reading of peak amplitude."""
    rate_hz, w = 12 * WIDTH_HZ[band], np.pi * WIDTH_HZ[band] / 2**0.5
    wt = w * np.arange(80) / rate_hz
    response = 4 * w * np.exp(-wt) * abs(np.sin(wt) - wt * np.cos(wt))
    envelope = np.zeros(5 * rate_hz + 80)
    for at in np.arange(0, 5, 1 / pulses_hz):
        envelope[round(at * rate_hz) :][:80] += response
    return 20 * np.log10(cispr_quasi_peak(envelope, rate_hz, band))


@pytest.mark.parametrize(
    ("pulses_hz", "rise_db", "within_db"),
    [(1000, -4.5, 1), (20, 6.5, 1), (10, 10, 1.5), (2, 20.5, 2), (1, 22.5, 2)],
)
def test_band_b_meets_the_standards_pulse_response(pulses_hz, rise_db, within_db):
    found = pulse_reading_db("B", 100) - pulse_reading_db("B", pulses_hz)
    assert found == pytest.approx(rise_db, abs=within_db)


@pytest.mark.parametrize(
    ("pulses_hz", "rise_db"),
    [(100, -4.2), (60, -2.7), (10, 3.8), (5, 7.5), (2, 13.1), (1, 16.7), (0.1, 18.6)],
)
def test_band_a_agrees_with_an_independent_simulation_of_the_diode(pulses_hz, rise_db):
    found = pulse_reading_db("A", 25) - pulse_reading_db("A", pulses_hz)
    assert found == pytest.approx(rise_db, abs=0.3)


@pytest.mark.parametrize(("band", "pulses_hz", "area_uvs"), [("A", 25, 13.5), ("B", 100, 0.316)])
def test_the_calibration_pulses_read_as_66_dbuv(band, pulses_hz, area_uvs):
    rms_dbuv = pulse_reading_db(band, pulses_hz) + 20 * np.log10(area_uvs / 2**0.5)
    assert rms_dbuv == pytest.approx(66, abs=1.5)


@pytest.mark.parametrize(("band", "rate_hz"), [("A", 10), ("A", 100), ("A", 6000), ("B", 100)])
def test_a_steady_sine_reads_its_level(band, rate_hz):
    reading = cispr_quasi_peak(np.full(3 * rate_hz, 0.3), rate_hz, band)
    assert reading == pytest.approx(0.3, rel=1e-3)


def test_a_slow_envelope_rate_reads_as_a_fast_one():
    bursts = (np.arange(500) % 100 < 2).astype(float)
    fast = cispr_quasi_peak(np.repeat(bursts, 100), 10_000)
    assert cispr_quasi_peak(bursts, 100) == pytest.approx(fast, rel=0.01)


def test_the_filter_has_its_bandwidth_and_does_not_overshoot():
    t = np.arange(1000) / 100
    assert abs(smooth(np.exp(2j * np.pi * 5 * t), 100, 10)[500]) == pytest.approx(0.5**0.5, 1e-3)
    step = smooth(1j * (t >= 5), 100, 10).imag
    assert np.all(np.diff(step) > -1e-12)
    assert (step[0], step[-1]) == pytest.approx((0, 1))
    assert smooth(np.ones(3, np.complex64), 100, 0.1) == pytest.approx(np.ones(3))
    assert noise_bandwidth_hz(100, 10) == pytest.approx(5 * (np.pi / np.log(2)) ** 0.5, 1e-3)


def test_mean_of_maxima():
    envelope = np.zeros(1500)
    envelope[[10, 20, 700, 1499]] = 1, 3, 5, 4
    assert mean_of_maxima(envelope, 100, 5) == 4
    assert mean_of_maxima(envelope, 100, 60) == 5
