"""What a valid study may say, but its author is unlikely to mean."""

from sser_hpc.keys import first_few
from sser_hpc.study.study import Study

_SUSPECT_COV = 2.0
_MOST_NAMED = 10


def likely_slips(study: Study) -> list[str]:
    percentages = [
        f"Warning: {name} has cov = {cov:g}, which is {cov:.0%}. For {cov:g}%, write {cov / 100:g}."
        for name, cov in study.inputs.written_covs().items()
        if cov >= _SUSPECT_COV
    ]
    slips = percentages[:_MOST_NAMED] + [f"Warning: {text}" for text in study.inputs.warnings()]
    used = {*study.model.used_names, *study.inputs.parents}
    if unused := [name for name in study.inputs.groups if name not in used]:
        named = first_few(unused, _MOST_NAMED)
        slips.append(f"Warning: no expression, template or command of the model uses {named}.")
    slips += [
        f"Warning: nothing uses {name}, so varying it cannot change Pf."
        for name in study.asked.marks
        if name.partition(".")[0] not in used
    ]
    if "target_beta" in study.inputs.constants and "target_beta" not in used:
        slips.append(
            "Warning: target_beta is among the inputs, and sets no target there. Move it to the "
            "top of the file, above the first table."
        )
    states = study.model.limit_states
    if states and (
        idle := [n for k, n in enumerate(states.names) if k not in states.logic.members]
    ):
        named = first_few(idle, _MOST_NAMED)
        slips.append(f"Warning: model.system leaves out {named}, so Pf does not include it.")
    return slips
