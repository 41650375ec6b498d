import subprocess
import sys

import numpy as np
import pytest
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from support.reports import result_of

from sser_hpc import StudyError, report
from sser_hpc.report.drawing.plane import plane_of
from sser_hpc.report.drawing.workers import mean_busy


def line(axes, label):
    return next(line for line in axes.lines if line.get_label() == label)


def test_the_limit_state_is_drawn_where_it_is_in_the_inputs_that_matter():
    (axes,) = report.plot_limit_state(result_of("plane")).axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("R", "S")
    contours = [each for each in axes.collections if isinstance(each, ContourSet)]
    (curve,) = (each for each in contours if list(each.levels) == [0])
    r, s = curve.get_paths()[0].vertices.T
    assert r == pytest.approx(s, abs=1)
    assert line(axes, "design point").get_xydata()[0] == pytest.approx([136, 136], abs=4)
    r, s = line(axes, "failed (g ≤ 0)").get_data()
    assert len(r) == np.sum(result_of("plane").calls.g <= 0)
    assert (r <= s).all()


def test_a_vector_s_shares_stand_at_their_entries():
    result = result_of("system")
    (axes,) = report.plot_components(result).axes
    bars = [(round(bar.get_center()[0]), bar.get_height()) for bar in axes.patches]
    assert bars == [(e.index, e.share) for e in result.limit_states["members"].components]
    assert len(bars) > 1
    with pytest.raises(StudyError, match="Did you mean 'members'"):
        report.plot_components(result, "member")


def test_forecasts_are_compared_with_g_on_their_own_scale():
    """One limit state is in millions, and the surrogate's g in spreads."""
    whole, _ = report.plot_surrogate(result_of("system")).axes
    true, forecast = line(whole, "last round").get_data()
    assert np.median(np.abs(true - forecast)) < 2
    assert np.abs(whole.get_xlim()).max() < 100


def test_the_partition_is_drawn():
    (axes,) = report.plot_limit_state(result_of("published")).axes
    assert "partition" in axes.get_legend_handles_labels()[1]


def test_correlated_inputs_follow_the_two_shown_by_their_conditional_mean():
    result = result_of("correlated")
    plane = plane_of(result, ["a", "荷重"])
    shift = np.array([1.0, -2.0])
    z = result.inputs.correlate(plane.points(plane.centre[None, :2] + shift))[0]
    follows = np.array([0.9, 0]) @ np.linalg.solve([[1, -0.2], [-0.2, 1]], shift)
    assert z - plane.centre == pytest.approx([*shift, follows])


def test_a_long_vector_is_one_axis():
    (axes,) = report.plot_limit_state(result_of("field")).axes
    first, second = sorted([axes.get_xlabel(), axes.get_ylabel()])
    assert first == "q"
    assert second.startswith("theta towards failure")


def test_inputs_can_be_chosen_and_wrong_ones_are_refused():
    (axes,) = report.plot_limit_state(result_of("field"), ["theta[3]", "q"]).axes
    assert axes.get_xlabel() == "theta[3]"
    (axes,) = report.plot_limit_state(result_of("plane"), "S").axes
    s, g = line(axes, "surrogate").get_data()
    assert g == pytest.approx(result_of("plane").design_point["R"] - s, abs=1)
    with pytest.raises(StudyError, match="idle"):
        report.plot_limit_state(result_of("plane"), ["R", "idel"])
    with pytest.raises(StudyError, match="two different"):
        report.plot_limit_state(result_of("field"), ["theta", "theta[0]"])
    with pytest.raises(StudyError, match="open_run"):
        report.plot_convergence("beam.run")


def test_convergence_ends_at_the_result():
    result = result_of("plane")
    axes = report.plot_convergence(result).axes[0]
    assert tuple(line(axes, "Pf").get_xydata()[-1]) == (result.model_calls, result.pf)
    bottom, top = axes.get_ylim()
    assert bottom < result.pf_interval[0] < result.pf_interval[1] < top


def test_many_inputs_make_few_bars_that_add_up():
    (axes,) = report.plot_importance(result_of("wide")).axes
    assert axes.get_yticklabels()[-1].get_text() == "858 others together"
    assert sum(bar.get_width() for bar in axes.patches) == pytest.approx(1)


def test_the_surrogate_is_shown_by_its_forecasts():
    calls = result_of("plane").calls
    whole, near = report.plot_surrogate(result_of("plane")).axes
    true, forecast = line(whole, "check calls").get_data()
    assert true.tolist() == calls.g[calls.purpose == "check"].tolist()
    assert forecast == pytest.approx(calls.predicted[calls.purpose == "check"])
    assert np.ptp(near.get_xlim()) < np.ptp(whole.get_xlim())


def test_busy_workers_match_a_direct_sum():
    rng = np.random.default_rng(0)
    started = rng.uniform(0, 8, 50)
    ended, edges = np.minimum(started + rng.exponential(1, 50), 10), np.linspace(0, 10, 21)
    overlap = np.minimum(ended[:, None], edges[1:]) - np.maximum(started[:, None], edges[:-1])
    assert mean_busy(started, ended, edges) == pytest.approx(overlap.clip(0).sum(axis=0) / 0.5)


def test_plots_share_a_figure_and_say_when_there_is_nothing_to_show():
    left, right = Figure().subfigures(1, 2)
    assert report.plot_workers(result_of("vector"), figure=left) is left
    assert (
        "no surrogate"
        in report.plot_surrogate(result_of("vector"), figure=right).texts[0].get_text()
    )


def test_plots_show_in_a_notebook_and_leave_pyplot_alone(tmp_path):
    script = """
import sys, sser_hpc
from sser_hpc.report import plot_convergence
inputs = {"x": {"distribution": "normal", "mean": 0, "std": 1}}
study = sser_hpc.Study(inputs, "1 - x", method="monte-carlo")
assert plot_convergence(sser_hpc.run(study, "out"))._repr_png_().startswith(b"\\x89PNG")
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-W", "error", "-c", script], cwd=tmp_path, check=True)
    assert "The run converged" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
