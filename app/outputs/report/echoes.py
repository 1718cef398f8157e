"""The report's section on echoes."""

from allon.bench.shaping import Shaping
from allon.calibration.echoes.findings import summary_text
from allon.figures.echoes import delay_figure, echo_columns
from allon.outputs.report.document import Block, Grid, Remark
from allon.outputs.report.drawing import draw_figure
from allon.record.run import Run


def echoes(run: Run, shaping: Shaping) -> list[Block]:
    """The delay profile and each echo in it, for a run with a sweep of gain and phase."""
    if (profile := run.result.delay_profile) is None:
        return []
    blocks = [*draw_figure(delay_figure(profile)), Remark(summary_text(profile))]
    return [*blocks, Grid(echo_columns(profile))] if profile.echoes else blocks
