"""Checks can fail, exported numbers are right, and explorers redraw."""

import csv

import numpy as np
import pytest

from onebit.display import (
    CheckFailed,
    Explorer,
    Slider,
    check,
    guard,
    plot_interval,
    show,
    subplots,
)

NOISE = np.random.default_rng(0).standard_normal((10_000, 3))


@pytest.mark.parametrize(
    ("method", "good", "bad", "options"),
    [
        (check.close, (1 + 1e-7, 1), (1 + 1e-5, 1), {"relative": 1e-6}),
        (check.close, (0, 0), (1e-300, 0), {"relative": 1e-6}),
        (check.close, (1j, 1j), (1j, -1j), {"absolute": 1e-6}),
        (check.close, (1, 1), ([1, np.nan], 1), {"absolute": 1}),
        (check.close, (1, 1), ([], []), {"absolute": 1}),
        (check.statistical, (4.4, 0, 1), (4.6, 0, 1), {}),
        (check.statistical, (1, 1, 0), (1, 2, 0), {}),
        (check.mean, (NOISE, 0), (NOISE, [0, 0, 0.1]), {}),
        (check.between, ([1, 2], 1, np.inf), ([0.9, 2], 1, np.inf), {}),
        (check.between, (1, 0, 2), (np.nan, 0, 2), {}),
        (check.that, ([True], "seen"), ([True, False], "seen"), {}),
    ],
)
def test_each_check_passes_and_fails(capsys, method, good, bad, options):
    method("the claim", *good, **options)
    assert "**Check.** the claim" in capsys.readouterr().out
    with pytest.raises(CheckFailed):
        method("the claim", *bad, **options)


def test_a_skipped_check_says_why(capsys):
    check.only_at({"n": 8}, n=16).close("the claim", lambda: 1 / 0, 1, absolute=0)
    assert "skipped.** the claim: it is tied to the setting `n = 16`" in capsys.readouterr().out
    with pytest.raises(CheckFailed):
        check.only_at({"n": 16}, n=16).close("the claim", 0, 1, absolute=0)


def test_exported_columns_broadcast_and_text_stays_text(tmp_path, monkeypatch):
    monkeypatch.setenv("ONEBIT_OUTPUT", str(tmp_path))
    data = {"name": [["=1+1"], ['a,"b"\né']], "x (Hz)": [-1.5, 2]}
    show(subplots()[0], "demo", caption="c", alt="a", data=data)
    with (tmp_path / "demo.csv").open(newline="", encoding="utf-8") as file:
        assert list(csv.reader(file)) == [
            ["name", "x (Hz)"],
            ["'=1+1", "-1.5"],
            ["'=1+1", "2"],
            ['a,"b"\né', "-1.5"],
            ['a,"b"\né', "2"],
        ]
    with pytest.raises(ValueError, match="no unit"):
        show(subplots()[0], "demo", caption="c", alt="a", data={"x": [1]})


def test_a_live_explorer_redraws_and_reports_unusable_settings():
    def draw(slope):
        if slope == 3:
            raise ValueError("too steep")
        figure, axes = subplots()
        axes.plot([0, slope])
        return figure

    explorer = Explorer(draw, alt="a line", slope=Slider("Slope", [1, 2, 3], 1))
    slider, message, picture = explorer.live().children
    before = bytes(picture.value)
    slider.value = 2
    assert bytes(picture.value) != before
    slider.value = 3
    assert "too steep" in message.value


@pytest.mark.parametrize(
    ("measured", "error", "words"),
    [
        (5, 1, "about once in 2,000,000 runs.*another seed"),  # 2 Q(5) = 5.7e-7
        ([5] + [0] * 99, 1, "about once in 20,000 runs"),
        (50, 1, "less than once in a billion runs"),
        (np.nan, 1, "not chance"),
        (1, 0, "not chance"),
    ],
)
def test_a_failed_statistical_check_gives_the_odds_of_chance(measured, error, words):
    with pytest.raises(CheckFailed, match=words):
        check.statistical("the claim", measured, 0, error)


def test_untrusted_intervals_are_set_apart_with_one_legend_entry():
    axes, y = subplots()[1], np.array([1.0, 2, 3])
    for label in "ab":
        plot_interval(axes, [4, 5, 6], y, [y - 1, y + 2], reliable=[True, False, True], label=label)
    trusted, doubted = axes.containers[:2]
    assert list(trusted.lines[0].get_xdata()) == [4, 6]
    assert doubted.lines[2][0].get_segments()[0].tolist() == [[5, 1], [5, 4]]
    assert doubted.lines[0].get_color() == trusted.lines[0].get_color()
    assert doubted.lines[2][0].get_linestyle() != trusted.lines[2][0].get_linestyle()
    assert sorted(axes.get_legend_handles_labels()[1]) == ["a", "b", "too few outliers to trust"]
    with pytest.raises(ValueError, match="reliable"):
        plot_interval(axes, y, y, [y, y], reliable=[True])


def test_a_guard_is_silent_unless_it_fails(capsys):
    guard.between("the sentence", 1, 0, 2)
    guard.only_at({"n": 8}, n=16).between("the sentence", 3, 0, 2)
    assert capsys.readouterr().out == ""
    with pytest.raises(CheckFailed, match="the sentence"):
        guard.only_at({"n": 16}, n=16).between("the sentence", 3, 0, 2)
