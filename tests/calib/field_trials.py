"""Random trials of a calibration. Each gives its error in dB, and the budget that was stated."""

from datetime import UTC, datetime

import numpy as np

from calib import comparison
from calib.budget import Budget, Term, reflection, stated
from calib.chain import Case, find_chain
from calib.entries import Antenna, Calibration, Gain, Part, Point
from calib.gain import generator_terms

TRIALS = 200
DATE = datetime(2025, 3, 1, tzinfo=UTC)


def decibels(voltage):
    return 20 * np.log10(np.abs(voltage))


def chain_trial(rng):
    """Each thing is off as its stated uncertainty says, and the feed is solved as a circuit."""
    vswr = {"antenna": rng.uniform(1, 3), "cable": rng.uniform(1, 1.5), "rx": rng.uniform(1, 2.5)}
    ports = (1.2, vswr["antenna"], vswr["cable"], vswr["cable"], vswr["rx"])
    generator, antenna, s11, s22, rx = (
        reflection(port) * np.exp(2j * np.pi * rng.random()) for port in ports
    )
    generator_db, table_db, cable_db = rng.uniform(0.1, 1, 3) * (1, 1, 0.3)
    gain_db, factor_db, loss_db = rng.uniform(-90, -50), rng.uniform(0, 40), rng.uniform(1, 4)
    s21 = 10 ** (-loss_db / 20) * np.exp(2j * np.pi * rng.random())
    through = s21 / ((1 - antenna * s11) * (1 - s22 * rx) - antenna * rx * s21**2)
    level_dbfs = 40 - factor_db + decibels(through) + gain_db + rng.normal(0, np.hypot(0.3, 0.1))
    tone = Gain(
        date=DATE,
        frequency_hz=1e7,
        input_dbuv=34,
        output_dbfs=34 + rng.normal(0, generator_db) - decibels(1 - generator * rx) + gain_db,
        receiver_vswr=vswr["rx"],
        uncertainty=generator_terms(generator_db, vswr["rx"]),
    )

    def curve(kind, value_db, sigma_db, vswr):
        points = (Point(1e7, rng.normal(value_db, sigma_db)),)
        return (kind(date=DATE, points=points, uncertainty=(Term("", sigma_db),), vswr=vswr),)

    antennas = curve(Antenna, factor_db, table_db, vswr["antenna"])
    parts = curve(Part, loss_db, cable_db, vswr["cable"])
    chain = find_chain(Calibration((tone,), antennas, parts), Case(1e7))
    return level_dbfs + chain.offset_db - 40, chain.budget


def fading(rng, seconds, lasting_s):
    """Rayleigh fading's power at two antennas, whose signals are partly alike."""
    spectrum = np.exp(-((np.fft.fftfreq(8192) * lasting_s * 2) ** 2))
    noise = rng.normal(size=(3, 2 * 8192)).view(complex)
    waves = np.fft.ifft(noise * spectrum)[:, :seconds]
    alike = rng.uniform(0, 0.9)
    slow = 10 ** (0.3 * np.sin(2 * np.pi * (np.arange(seconds) / 5000 + rng.random())))
    return slow * np.abs(np.sqrt(alike) * waves[0] + np.sqrt(1 - alike) * waves[1:]) ** 2


def with_meter(rng, found):
    sigma_db = rng.uniform(0.05, 0.5)
    budget = Budget((found.term, stated("meter", sigma_db, "meter")))
    return found.value_db + rng.normal(0, sigma_db), budget


def pairs_trial(rng):
    field, voltage = 10 * np.log10(fading(rng, 1800, 15)[:, :: rng.integers(60, 300)])
    return with_meter(rng, comparison.compare_readings(field, voltage, in_order=False))


def log_trial(rng):
    """The meter takes a spot reading every so often, and we take each minute's mean power."""
    field, voltage = fading(rng, 7200, rng.uniform(5, 120)).reshape(2, -1, 60)
    field = field[:, :: rng.choice([5, 20, 60])]
    return with_meter(
        rng, comparison.compare_powers(*(10 * np.log10(x.mean(1)) for x in (field, voltage)))
    )


def substitution_trial(rng):
    """Ten minutes on one antenna and then ten on the other."""
    first, second = 10 * np.log10(fading(rng, 1200, rng.uniform(20, 200))[0]).reshape(2, -1)
    return with_meter(rng, comparison.compare_in_turn(first, second))


def coverage(trial, count=TRIALS):
    rng = np.random.default_rng(0)
    results = [trial(rng) for _ in range(count)]
    return np.mean([abs(error_db) <= budget.expanded_db for error_db, budget in results])
