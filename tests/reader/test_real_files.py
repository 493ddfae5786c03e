"""Real files, against their known numbers of rows and ties."""

import warnings

import numpy as np
import pytest

from hawkes_pymc import InputError, read_counts, read_events

# The options that each needs, its rows and ties, and whether it has marks and locations.
FILES = {
    "bitcoin_mtgox_times_100k.csv.gz": ({"time": "1"}, 100_000, 0, ""),
    "bitcoin_mtgox_trades.csv": ({}, 5000, 2697, ""),
    "crime_chicago_2022.csv": ({}, 2124, 17, "l"),
    "fx_audusd_midprice_changes.csv.gz": ({"end": "3600"}, 46_163, 0, ""),
    "fx_price_jumps.csv.gz": ({"time": "1"}, 99_999, 18_935, ""),
    "quakes_canterbury_2010.csv": ({}, 3824, 185, "ml"),
    "quakes_fiji_vanuatu_comcat.csv": ({}, 2509, 0, "ml"),
    "quakes_indonesia_2024.csv": ({}, 596, 0, "ml"),
    "quakes_iran_jalilian.csv": ({}, 5970, 0, "ml"),
    "quakes_italy_jalilian.csv": ({}, 2158, 2, "ml"),
    "quakes_japan_hawkesbook.csv": ({}, 6054, 0, "ml"),
    "quakes_japan_jalilian.csv": ({}, 13_724, 0, "ml"),
    "quakes_japan_jma_pycsep.csv.gz": ({}, 22_284, 0, "ml"),
    "quakes_miyagi_2003.csv": ({}, 2305, 0, "ml"),
    "quakes_miyagi_2003_residuals.csv": ({}, 553, 0, "ml"),
    "quakes_miyagi_2003_saseis.txt": ({"time": "4"}, 2305, 0, ""),
    "quakes_north_china.csv": ({}, 65, 0, "ml"),
    "quakes_phuket_2004.csv": ({}, 1248, 0, "ml"),
    "quakes_ridgecrest_2019_pycsep.csv": ({}, 829, 0, "ml"),
    "quakes_tangshan_1976.csv": ({}, 455, 1, "ml"),
    "quakes_tohoku_ogata1988.csv": ({}, 483, 1, "m"),
    "quakes_tohoku_ogata1988_labelled.csv": ({}, 483, 0, "m"),
    "retweets_auspol.csv": ({"end": "1e9"}, 10_504, 22, "m"),
    "retweets_niwa.csv": ({}, 4890, 118, ""),
    "retweets_seismic.csv": ({}, 15_563, 2276, ""),
    "spikes_cockroach_4_neurons.csv": ({}, 4358, 0, ""),
    "trades_etf_and_2_stocks.csv.gz": ({}, 43_581, 5, ""),
}


@pytest.mark.parametrize("name", FILES)
def test_rows_and_ties(real_data, name):
    options, rows, ties, has = FILES[name]
    for option in options:
        with pytest.raises(InputError, match=f"--{option}"):
            read_events(real_data / name)
    with warnings.catch_warnings(action="ignore"):
        events = read_events(real_data / name, **options)
    assert (len(events), events.n_tied) == (rows, ties)
    # That catalogue writes 0 where it has no magnitude.
    expected = [True] if name == "quakes_miyagi_2003.csv" else []
    assert ["in 355 rows" in text for text in events.notes if "stand-in" in text] == expected
    assert not events.warnings
    assert (events.marks is not None, events.locations is not None) == ("m" in has, "l" in has)


def test_types_and_sequences(real_data):
    assert read_events(real_data / "spikes_cockroach_4_neurons.csv").type_names == [1, 2, 3, 4]
    jumps = read_events(real_data / "fx_price_jumps.csv.gz", time=1, type=0)
    assert len(jumps.type_names) == 22
    assert len(read_events(real_data / "retweets_auspol.csv", end=1e9).sequence_names) == 3333


def test_calendar_parts_agree_with_the_time_column(real_data):
    path = real_data / "quakes_phuket_2004.csv"
    parts = read_events(path, time="year,month,day,hour,minute,second", origin="2004-01-01")
    assert parts.times == pytest.approx(read_events(path).times, abs=1e-7)


DAYS = [0, 0.27430556, 0.63541667, 3.27013889, 3.77083333]
#: Made-up files of kinds that people publish: any option that a refusal names, and the times.
ODD = {
    "packed_clock.psv": ({"unit": "s"}, 35098.25 + np.array([0, 1.5, 2, 901.25, 902.25, 991.75])),
    "gaps_as_times.csv": ({}, [0, 2.5, 2.9, 3, 6.2, 6.9, 8]),
    "time_precision.csv": ({}, [0, 3, 4, 13, 19]),
    "reported_and_occurred.csv": ({}, DAYS),
    "military_time.csv": ({}, DAYS),
    "unpadded_clock.csv": ({"unit": "s"}, [0, 58, 59, 1799, 22_511]),
    "bulletin_with_more_magnitudes.csv": ({}, [0, 1.5, 6.25, 8, 17.75]),
    "moment_tensors.ndk": ({}, [0, 1.5]),
    "sequences.json": ({"end": 4}, [0, 0.5, 2, 0, 1.25, 0, 3, 3.5]),
    "unknown_day.csv": ({"blank": "drop"}, [0, 39, 80, 301]),
}
ODD_COUNTS = {
    "week_ending.csv": ({}, "2023-12-31", [3, 5, 9, 4, 6]),
    "new_and_cumulative.csv": ({}, "2021-06-01", [1, 4, 2, 6, 3, 8, 5, 9]),
    "as_of_date_first.csv": ({}, "2022-01-02", [4, 7, 5, 9, 3]),
    "country_and_indicator.csv": ({}, "2022-05-16", [[5, 0, 2, 1], [8, 1, 3, 0], [6, 0, 9, 2]]),
    "unknown_onset_row.csv": ({"blank": "drop"}, "2014-04-07", [1, 2, 1, 4, 3]),
    "counts_with_absent_days.csv": (
        {"missing": "zero"},
        "2021-05-03",
        [1, 0, 0, 4, 2, 12, 0, 30, 21],
    ),
}


@pytest.mark.parametrize("name", ODD)
def test_odd_files_of_events(real_data, name):
    events = read_events(real_data.with_name("files") / name, **ODD[name][0])
    np.testing.assert_allclose(events.times, ODD[name][1], atol=1e-7)
    assert not events.warnings


@pytest.mark.parametrize("name", ODD_COUNTS)
def test_odd_files_of_counts(real_data, name):
    options, first, wanted = ODD_COUNTS[name]
    counts = read_counts(real_data.with_name("files") / name, **options)
    assert (str(counts.origin)[:10], counts.counts.tolist()) == (first, wanted)
