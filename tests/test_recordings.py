"""Every recording in fixtures/iq/ against the truth file beside it. Its README tells the format."""

import csv
import tomllib
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent.parent / "fixtures" / "iq"
NOT_RECORDINGS = (".md", ".toml", ".sigmf-data")
RECORDINGS = sorted(p for p in FOLDER.glob("[!.]*") if p.suffix not in NOT_RECORDINGS)
KEYS = ("time_utc", "frequency_hz", "station")
WITHIN = {
    "carrier_dbfs": 0.3,
    "sideband_dbfs": 0.3,
    "level_dbfs": 0.5,
    "doppler_hz": 0.005,
    "delay_ms": 0.02,
    "virtual_height_km": 10,
}


def agrees(cell, expected, within):
    if isinstance(expected, str):
        return cell == expected
    return cell != "" and abs(float(cell) - expected) <= within


@pytest.mark.parametrize("recording", RECORDINGS, ids=lambda path: path.name)
def test_a_recording_gives_its_truth(recording, run, tmp_path):
    truth = tomllib.loads(recording.with_suffix(".truth.toml").read_text(encoding="utf-8-sig"))
    run("analyze", recording, "--out", tmp_path, "--no-report", *truth.get("options", ()))
    within = WITHIN | truth.get("within", {})
    stations = {row["station"] for name in ("minutes", "arrivals") for row in truth.get(name, ())}
    for table in ("minutes", "arrivals"):
        with (tmp_path / f"{table}.csv").open(encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file))
        assert {row["station"] for row in rows} <= stations | {""}
        groups = {}
        for expected in truth.get(table, ()):
            key = tuple((name, expected[name]) for name in KEYS if name in expected)
            groups.setdefault(key, []).append(expected)
        for key, wanted in groups.items():
            found = [row for row in rows if all(agrees(row[n], value, 0) for n, value in key)]
            found.sort(key=lambda row: float(row.get("delay_ms", 0)))
            assert len(found) == len(wanted), f"{table}.csv has {len(found)} rows for {key}"
            for row, expected in zip(found, wanted, strict=True):
                for name, value in expected.items():
                    assert agrees(row[name], value, within.get(name, 1e-9)), (key, name)
