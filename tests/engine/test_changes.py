"""Changes to the tones of a `Stream`, at once or at a given sample. The blocks share these rules."""

import warnings

import numpy as np
import pytest
from gnuradio import qlnum
from gnuradio.qlnum.engine import changes
from support.hopping import WINDOW, first_list, hopping
from support.scenes import at_bins, nested, noise, stream

N = 64
TONES = at_bins([5.3, 12.1, 20.7], N, 1, [0, 1, 2])
ALL_ON = stream(TONES, N, np.ones((12, 3))) + noise(np.random.default_rng(1), 12 * N, 0.05)
FIRST_ONLY = {"freqs": [5.3], "amplitudes": [1], "phases": [0], "sample": 0}
PHASES = [None, "stream", "track", "free"]


def pushed(follower, samples, pieces=1):
    results = [follower.push(piece) for piece in np.array_split(samples, pieces)] + [follower.finish()]
    count, p_a = (np.concatenate([getattr(each, name) for each in results]) for name in ("count", "p_a"))
    return count, p_a, [event for each in results for event in each.events]


@pytest.mark.parametrize("phase", PHASES)
def test_hops_sent_out_of_order_are_followed_however_the_stream_is_cut(phase):
    rng = np.random.default_rng(0)
    samples, hops, truth = hopping(rng, dwell=5, hops=16)
    runs = []
    for pieces in (1, 97):
        follower = qlnum.Stream(first_list(hops), WINDOW, phase=phase, pfa=1e-7)
        for at in rng.permutation(list(hops)):
            follower.update(at=at, **hops[at])
        runs.append(pushed(follower, samples, pieces))
    assert runs[0][0].tolist() == runs[1][0].tolist() == truth.tolist()
    np.testing.assert_allclose(runs[0][1], runs[1][1], rtol=1e-3, atol=1e-12)
    assert sorted((each.sample, each.index) for each in runs[0][2]) == sorted((e.sample, e.index) for e in runs[1][2])


def test_p_a_stays_low_through_hops_that_are_counted_right():
    samples, hops, truth = hopping(np.random.default_rng(1), dwell=100, hops=12)
    follower = qlnum.Stream(first_list(hops), WINDOW)
    for at, fields in hops.items():
        follower.update(at=at, **fields | {"amplitudes": fields["amplitudes"] / 4})
    noisier = samples / 4 + noise(np.random.default_rng(2), len(samples), 0.4)
    count, p_a, _ = pushed(follower, noisier)
    assert np.mean(count != truth) < 0.01 and p_a[np.flatnonzero(truth)[0] :].mean() < 0.005


@pytest.mark.parametrize(("at", "window"), [(0, 0), (4 * N - 1, 4), (4 * N, 4), (4 * N + 1, 5)])
def test_a_change_holds_from_the_first_window_that_begins_at_or_after_its_sample(at, window):
    follower = qlnum.Stream(TONES, N, phase="stream")
    follower.update(at=at, **FIRST_ONLY)
    assert follower.push(ALL_ON).count.tolist() == [3] * window + [1] * (12 - window)


@pytest.mark.parametrize("phase", ["stream", "window"])
@pytest.mark.parametrize("sample", [None, 77])
def test_the_phases_refer_to_that_sample_unless_another_is_named(phase, sample):
    at, is_framed = 3 * N + 10, phase == "window"
    samples = np.tile(ALL_ON[:N], 12) if is_framed else ALL_ON
    gains = np.exp(1j * (TONES.phases + TONES.omega * ((sample or at) % N if is_framed else sample or at)))
    follower = qlnum.Stream(at_bins(TONES.freqs, N, 1, TONES.phases + np.pi), N, phase=phase)
    follower.update(at=at, amplitudes=gains, **({"sample": sample} if sample else {}))
    gains[:] = 0  # the caller may use its array again
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert follower.push(samples).count.tolist() == [0] * 4 + [3] * 8


def test_a_late_change_holds_from_the_next_window_and_is_told_of_but_not_each_time():
    follower = qlnum.Stream(TONES, N, phase="stream")
    follower.push(ALL_ON[: 3 * N + 5])
    follower.update(at=2 * N + 1, **FIRST_ONLY)  # its window is not yet whole
    assert follower.push(ALL_ON[3 * N + 5 : 4 * N]).count.tolist() == [1]
    for _ in range(100):
        follower.update(at=3 * N, freqs=[])
    with pytest.warns(UserWarning, match=f"item {3 * N} came late, and holds from {4 * N}") as told:
        assert not follower.push(ALL_ON[4 * N :]).count.any()
    assert len(told) == 8


def test_of_two_changes_within_a_window_only_the_last_applies():
    follower = qlnum.Stream(TONES, N)
    follower.push(ALL_ON[: 6 * N])
    follower.update(freqs=[1, 2, 3])
    follower.push(ALL_ON[6 * N : 6 * N + 5])
    follower.update(freqs=TONES.freqs)
    assert [event.samples for event in pushed(follower, ALL_ON[6 * N + 5 :])[2]] == pytest.approx([12 * N] * 3, abs=4)


@pytest.mark.parametrize("fields", [{"freqs": []}, {"psi": np.zeros((3, N))}], ids=["many", "large"])
def test_the_changes_that_wait_are_bounded(fields, monkeypatch):
    monkeypatch.setattr(changes, *(("MOST_WAITING", 3) if "freqs" in fields else ("MOST_WAITING_VALUES", 10 * N)))
    follower = qlnum.Stream(TONES, N, phase="free")
    for at in (N, 99 * N, 98 * N):
        follower.update(at=at, **fields)
    with pytest.warns(UserWarning, match="3 wait already"):
        follower.update(at=2 * N, **fields)
    follower.push(ALL_ON)
    follower.update(at=97 * N, **fields)
    with pytest.warns(UserWarning, match=f"ended before item {97 * N}; changes that still waited: 3"):
        follower.finish()


@pytest.mark.parametrize("phase", PHASES)
def test_an_empty_list_counts_nothing_and_ends_the_events(phase):
    follower, samples = qlnum.Stream(TONES, N, phase=phase, min_count=1), ALL_ON.copy()
    samples[6 * N] = np.nan
    follower.update(at=4 * N, freqs=[], amplitudes=np.empty(0, complex))
    follower.update(at=5 * N, pfa=1e-6)
    follower.update(at=8 * N, freqs=TONES.freqs, amplitudes=TONES.amplitudes, phases=TONES.phases, sample=0)
    with pytest.warns(UserWarning, match="NaN"):
        count, p_a, events = pushed(follower, samples)
    assert count.tolist() == [3] * 4 + [0, 0, -1, 0] + [3] * 4 and not p_a[count == 0].any()
    assert sorted(round(event.sample / N) for event in events) == [0, 0, 0, 8, 8, 8]


def test_a_result_has_a_column_for_each_name_that_its_windows_had():
    follower = qlnum.Stream(TONES, N)
    follower.update(at=6 * N, freqs=[20.7, 30], amplitudes=[1, 1], phases=[2, 0], names=["3", "new"], sample=0)
    result = follower.push(ALL_ON)
    assert result.names == ("1", "2", "3", "new") and result.table()["tones"].tolist() == ["1|2|3"] * 6 + ["3"] * 6
    assert np.isnan(result.amplitude[[0, -1]]).tolist() == [[False, False, False, True], [True, True, False, False]]
    assert follower.finish().names == ("3", "new")


def test_an_unknown_key_is_told_of_once_and_the_rest_applies():
    follower = qlnum.Stream(TONES, N, phase="stream")
    with pytest.warns(UserWarning, match="'freq' is unknown") as told:
        follower.update(freq=1, **FIRST_ONLY)
        follower.update(freq=2)
    assert len(told) == 1 and set(follower.push(ALL_ON).count) == {1}


@pytest.mark.parametrize("fields", [{"freqs": [1, 2]}, {"phase": "free"}, {"amplitudes": [1j, 0, 1]}, {"hold": 0}])
@pytest.mark.parametrize("at", [None, N])
def test_a_bad_change_is_told_of_and_the_list_stays(fields, at):
    follower = qlnum.Stream(TONES, N)
    with pytest.warns(UserWarning, match="ignored: "):
        follower.update(at=at, **fields)
        assert set(follower.push(ALL_ON).count) == {3}


EXTREMES = {
    "a faint envelope": {"envelopes": np.full((3, N), 1e-170)},
    "one faint envelope": {"envelopes": np.c_[[1, 1e-170, 1]] * np.ones(N)},
    "a vast envelope": {"envelopes": np.full((3, N), 1e170)},
    "one sample each": {"envelopes": np.eye(N)[[5, 5, 5]]},
    "vast psi": {"psi": np.full((3, N), 1e300)},
    "unlike amplitudes": {"amplitudes": [1e-30, 1e30, 1]},
    "almost one frequency": {"freqs": [1, 1 + 1e-15, 1 + 2e-15]},
    "vast phases": {"phases": [1e308, -1e308, 0]},
    "a vast rate": {"samp_rate": 1e30},
    "a tiny rate": {"samp_rate": 1e-308, "freqs": [0, 1e-309, 2e-309]},
}


@pytest.mark.parametrize("phase", PHASES)
@pytest.mark.parametrize("name", EXTREMES)
def test_no_value_ends_the_stream(name, phase):
    follower = qlnum.Stream(TONES, N, phase=phase)
    follower.update(at=3 * N, **EXTREMES[name])
    usual = {key: getattr(TONES, key) for key in ("freqs", "amplitudes", "phases", "samp_rate", "envelopes", "psi")}
    follower.update(at=6 * N, sample=0, **usual)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        count, p_a, _ = pushed(follower, ALL_ON)
    assert count[-4:].tolist() == [3] * 4 and np.isfinite(p_a).all()


@pytest.mark.parametrize(
    ("phase", "every", "mistuning"), [(None, 10, 0), (None, 1, 0), (None, 1, 0.2), ("track", 10, 0), ("track", 10, 0.2)]
)
def test_slightly_different_values_leave_the_count_as_good_and_the_events_whole(phase, every, mistuning):
    rng, windows = np.random.default_rng(2), 1500
    truth = rng.integers(0, 4, windows // 50).repeat(50)
    samples = stream(TONES, N, nested(truth, 3), mistuning=mistuning) + noise(rng, windows * N, 2.2)
    plain, updated = (qlnum.Stream(TONES, N, phase=phase) for _ in range(2))
    for at in range(0, len(samples), every * N):
        gains = np.exp(1j * (TONES.phases + TONES.omega * at)) * (1 + rng.normal(0, 0.03, 6).view(complex))
        updated.update(at=at, freqs=TONES.freqs + rng.normal(0, 0.01, 3), amplitudes=gains)
    (before, _, events), (after, _, later_events) = pushed(plain, samples), pushed(updated, samples)
    wrong = np.sum(before != truth)
    assert np.sum(after != truth) <= wrong + 2 * np.sqrt(wrong + 1)  # two deviations of a count of rare errors
    assert len(later_events) <= len(events) + 2 * np.sqrt(wrong + 1)
