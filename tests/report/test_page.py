import re

import matplotlib
import pytest
from support.reports import MARKUP, STUDIES, Page, result_of

import sser_hpc
from sser_hpc.report import write_report
from sser_hpc.report.drawing import limit_state
from sser_hpc.report.quantities import probability


@pytest.mark.parametrize("name", STUDIES)
def test_every_kind_of_run_gets_a_whole_small_page_that_needs_nothing_else(page_of, name):
    page, result = page_of(name), result_of(name)
    assert "could not be made" not in page.text["body"]
    assert not re.search(r"\b(nan|None(?! of)|inf)\b", page.text["body"])
    assert result.status in page.text["header"]
    assert all(warning in page.text["header"] for warning in result.warnings)
    assert len(page.source) < 1_000_000
    for element, attributes in page.elements:
        assert element not in ("script", "link", "iframe")
        assert attributes.get("src", "data:").startswith("data:")
        if "href" in attributes:
            assert attributes["href"].removeprefix("#") in page.text


def test_the_first_sentence_gives_the_answer(page_of):
    result, header = result_of("plane"), page_of("plane").text["header"]
    sentence = (
        r"probability is Pf = (\S+) \(about 1 in (\S+)\).* β = (\S+)\. .* is (\S+) to (\S+)\. "
    )
    pf, odds, beta, low, high = (
        float(figure.replace(",", "")) for figure in re.search(sentence, header).groups()
    )
    assert [pf, beta, low, high] == pytest.approx(
        [result.pf, result.beta, *result.pf_interval], rel=0.005
    )
    assert odds * pf == pytest.approx(1, rel=0.05)
    assert len(page_of("plane").pictures) == 5


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("safe", "does not prove that Pf is 0"),
        ("doomed", "failure is practically certain"),
        ("short", "did not converge"),
        ("published", "bootstrap"),
    ],
)
def test_the_top_says_what_is_amiss(page_of, name, words):
    assert words in page_of(name).text["header"]


def test_probabilities_near_one_are_not_rounded_to_it():
    shown = [probability(p) for p in (1.614e-6, 0.8413, 0.5, 0.9999683, 1.0, None)]
    assert shown == ["1.61e-06", "0.841", "0.500", "0.9999683", "1", "\N{EN DASH}"]


def test_the_design_point_is_in_physical_units(page_of):
    """R - S has its design point at R = S = 136, with normal scores -3.2 and +2.4."""
    text = page_of("plane").text["failure-section"]
    (r, r_score), (s, s_score) = re.findall(r"[RS] [12]00 (\S+) \((\S+)\)", text)
    assert [float(r), float(s)] == pytest.approx([136, 136], abs=4)
    assert [float(r_score), float(s_score)] == pytest.approx([-3.2, 2.4], abs=0.3)


def test_failed_calls_are_grouped_and_their_text_stays_text(page_of):
    page, result = page_of("diverging"), result_of("diverging")
    text = page.text["failed-section"]
    assert f"{result.failed_calls} of {result.model_calls} calls gave no value" in text
    assert re.search(rf"{re.escape(MARKUP)} at \S+ {result.failed_calls} ", text)
    assert "log \ufffd end" in text
    assert "<script" not in page.source


def test_the_page_says_which_limit_state_governs(page_of):
    page, states = page_of("system"), result_of("system").limit_states
    assert page.text["h1"] == f"Reliability report: {MARKUP}"
    governing = max(states, key=lambda name: states[name].share)
    assert f"The limit state {governing} governs" in page.text["header"]
    assert f"3 - x - 荷重/4 {probability(states['members'].pf)}" in page.text["governing-section"]
    assert "governing-section" not in page_of("plane").text


@pytest.mark.parametrize("name", ["correlated", "system"])
def test_the_study_in_the_page_gives_the_same_result(page_of, tmp_path, name):
    path = tmp_path / "again.toml"
    path.write_text(page_of(name).text["study-file"], encoding="utf-8")
    assert sser_hpc.run(path, progress=False) == result_of(name)


def test_neither_the_users_style_nor_a_broken_plot_spoils_the_page(tmp_path, monkeypatch):
    monkeypatch.setattr(limit_state, "plane_of", lambda *_: 1 / 0)
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "#123456"}):
        page = Page(write_report(result_of("doomed"), tmp_path))
        assert matplotlib.rcParams["text.usetex"]
    assert page.text["body"].count("could not be made") == 1
    assert "ZeroDivisionError" in page.text["limit-section"]
    assert page.pictures
    assert "#123456" not in "".join(page.pictures)
