import inspect

import pytest

import sser_hpc
import sser_hpc.report

PUBLIC = {
    sser_hpc: "Interrupted Result RunError SserError Study StudyError load_study open_run run",
    sser_hpc.report: "plot_components plot_convergence plot_importance plot_limit_state "
    "plot_surrogate plot_sweep plot_workers write_report",
}


@pytest.mark.parametrize("module", PUBLIC, ids=lambda module: module.__name__)
def test_the_public_names_are_these_and_each_is_documented(module):
    assert sorted(module.__all__) == PUBLIC[module].split()
    for public in (getattr(module, name) for name in module.__all__):
        text = inspect.getdoc(public)
        if inspect.isclass(public) and issubclass(public, Exception):
            assert text
            continue
        assert ">>>" in text, public
        if public is sser_hpc.Result:
            assert "Attributes\n" in text
            continue
        assert inspect.isclass(public) or "Returns\n" in text, public
        for parameter in inspect.signature(public).parameters:
            assert f"\n{parameter}\n" in text, (public, parameter)
